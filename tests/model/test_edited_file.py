"""A model file that was edited gives a clear error or a model that works."""

import copy
import json
import os
import random
from pathlib import Path

import numpy as np

import fsc

FORMAT_1 = Path(__file__).parents[1] / "pinned/format_1"
STRANGE = (None, True, "", "x", [], {}, [[1]], 0, -1, 0.5, 7, 1e300, -1e300, 1e-300, np.nan, np.inf)


def places(node, path=()):
    items = node.items() if isinstance(node, dict) else enumerate(node)
    for name, value in items:
        yield (*path, name)
        if isinstance(value, dict | list):
            yield from places(value, (*path, name))


def edited(document, seed):
    """A copy with one edit, and what that was. Each kind of entry is as likely as any other."""
    rng, document, kinds = random.Random(seed), copy.deepcopy(document), {}
    for place in places(document):
        kinds.setdefault(tuple(name for name in place if isinstance(name, str)), []).append(place)
    *path, name = rng.choice(rng.choice(list(kinds.values())))
    parent = document
    for step in path:
        parent = parent[step]
    old, how = parent[name], rng.choice(["delete", "strange", "strange", "near", "near"])
    if how == "delete":
        del parent[name]
    elif how == "strange":
        parent[name] = how = rng.choice(STRANGE)
    elif isinstance(old, list) and old:
        parent[name] = how = rng.choice([old[::-1], old[:-1], [*old, old[0]]])
    elif isinstance(old, int | float):
        parent[name] = how = old * rng.choice([-1, 1e-3, 1.1, 1e3])
    else:
        parent[name] = how = rng.choice(
            list(parent.values()) if isinstance(parent, dict) else parent
        )
    return document, f"{[*path, name]}: {how!r:.60}"


def use(path, fleet):
    """Whether the file gave prices. Any error but one of ours goes to the caller."""
    try:
        model = fsc.load(path)
        assert model._repr_html_()
        assert len(model.fit_statistics) <= len(model.summary) + len(model.process.parts)
        model.save(path)
        tables = [
            fsc.tariff(model, fsc.Contract(1), ci=not model.process.is_sampled),
            fsc.quote(model, fsc.Contract(1), fleet, paths=100),
        ]
        for table in tables:
            prices = table.filter(regex="^price$|_failures$").to_numpy(dtype=float)
            assert (np.isfinite(prices) & (prices >= 0)).all()
        assert not np.isinf(fsc.simulate(model, 3, seed=1, observation=1)["cost"]).any()
    except fsc.FscError:
        return False
    return True


def originals(folder):
    """Models of both formats, each with a few machines that it can quote."""
    log = fsc.simulate(fsc.paper_model(), 250, seed=3)
    log.loc[(log["event"] == "m") & (log["time"] % 2 == 0), "event"] = "pm"
    fleet = fsc.read_events(log, joint={"f3": ("f1", "f2")})
    few = fsc.read_events(
        log[log["machine"].isin(log["machine"].unique()[:3])], joint={"f3": ("f1", "f2")}
    )
    found = {}
    for name, options in {
        "auto": {"auto": True, "failures": "x1"},
        "bands": {"baseline": "bands", "cost_family": "empirical", "failures": "(1 | x1)"},
        "repairs": {"repair": "imperfect", "service": "pm", "frailty": True},
    }.items():
        fsc.fit(fleet, **options).save(folder / "model.json")
        found[name] = json.loads((folder / "model.json").read_bytes()), few
    for name in "weibull-frailty", "by-hand":
        found[name] = json.loads((FORMAT_1 / f"{name}.json").read_bytes()), None
    return found


def test_an_edited_file_gives_prices_or_one_of_our_errors(tmp_path):
    outcomes = set()
    for name, (document, fleet) in originals(tmp_path).items():
        for seed in range(int(os.environ.get("FSC_EDITS", 40))):
            changed, what = edited(document, seed)
            (tmp_path / "edited.json").write_text(json.dumps(changed))
            try:
                outcomes.add(use(tmp_path / "edited.json", fleet))
            except Exception as error:
                error.add_note(f"{name}, seed {seed}: {what}")
                raise
    assert outcomes == {True, False}
