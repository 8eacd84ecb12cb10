"""Contracts, expected cost, risk, premiums, tariffs and visit schedules."""
