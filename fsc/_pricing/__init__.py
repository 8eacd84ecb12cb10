"""Quotes, premiums, risk and schedules, all read from cash flows."""
