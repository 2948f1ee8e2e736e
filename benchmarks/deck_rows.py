"""The rows for whole decks. Each yields figures, and its docstring is its help."""

from pathlib import Path

from fvedg.examples import example_text

from . import decks
from .bench import FVEDG, Bench, Figure, Figures, Run
from .decks import (
    EGG,
    EGG_HISTORY,
    EGG_MATCH,
    EGG_MEMBERS,
    EGG_PLAN,
    REEK,
    SPE10,
    SPE10_PLAN,
    find,
    flow,
    ours,
    plan,
)
from .process import BenchmarkError

TOTALS_TOLERANCE = 0.01
BEST_OF_PACKAGED, BEST_OF_EGG = 147.6e6, 43.484e6
"""The best optima that are known."""


def _against_flow(bench: Bench, deck: Path, ratio: float | None) -> Figures:
    theirs, run = flow(bench, deck), ours(bench, "simulate", deck)
    gap, faster = decks.totals_gap(run, theirs), theirs.seconds / run.seconds
    if ratio and not gap <= TOTALS_TOLERANCE:
        raise BenchmarkError(
            f"the totals of {deck.name} are {gap:.1%} from Flow's, so the times do not compare"
        )
    yield Figure(
        f"simulate {deck.name}",
        f"{run.seconds:.2f} s, Flow {theirs.seconds:.2f} s: {faster:.1f} times faster; "
        f"totals within {gap:.2%}",
        *((f"{ratio} times faster", faster >= ratio) if ratio else ()),
    )


def deck(bench: Bench) -> Figures:
    """simulate each --deck, or the packaged one, against Flow"""
    for path in bench.options.deck or [decks.example(bench.folder)]:
        yield from _against_flow(bench, path.resolve(), None)


def _in_flow_runs(work: str, run: Run, theirs: Run, most: float, objective: str) -> Figure:
    ratio, summary = run.seconds / theirs.seconds, run.summary
    measured = (
        f"{run.seconds:.1f} s, Flow {theirs.seconds:.2f} s: {ratio:.1f} runs of Flow; "
        f"{summary['evaluations']} evaluations, {objective} {summary['objective']:,.6g}"
    )
    return Figure(work, measured, f"at most {most}", ratio <= most)


def _near_the_best(work: str, run: Run, best: float, share: float) -> Figure:
    """A quick search that ends at a poorer local optimum is no gain."""
    gap = run.summary["objective"] / best - 1
    return Figure(work, f"{gap:+.2%} from {best:,.0f}", f"within {share:.1%}", gap >= -share)


def deck_optimize(bench: Bench) -> Figures:
    """optimize the packaged plan, in runs of Flow"""
    path, own = decks.example(bench.folder), bench.folder / "faulted.toml"
    own.write_text(example_text("faulted"), encoding="utf-8")
    ours(bench, "gradient", own)  # compiles the adjoint
    run = ours(bench, "optimize", own, *["method.tolerance=0.3"] * bench.quick)
    yield _in_flow_runs("optimize faulted.toml", run, flow(bench, path), 15, "value")
    yield _near_the_best("optimize faulted.toml", run, BEST_OF_PACKAGED, 0.003)


def egg_deck(bench: Bench) -> Figures:
    """simulate the whole Egg, against Flow"""
    yield from _against_flow(bench, find(bench, EGG), 15)


def reek_deck(bench: Bench) -> Figures:
    """simulate Reek, against Flow"""
    yield from _against_flow(bench, find(bench, REEK), 7)


def egg_deck_gradient(bench: Bench) -> Figures:
    """a gradient on the whole Egg, in simulations"""
    path = plan(bench, "egg-plan", [find(bench, EGG)], EGG_PLAN)
    seconds = ours(bench, "gradient", path).seconds
    ratio = seconds / ours(bench, "simulate", path).seconds
    measured = f"{seconds:.2f} s: {ratio:.2f} simulations"
    yield Figure(f"gradient {EGG}", measured, "at most 2.5", ratio <= 2.5)


def egg_deck_optimize(bench: Bench) -> Figures:
    """optimize its 80 rates, in runs of Flow"""
    path = plan(bench, "egg-plan", [find(bench, EGG)], EGG_PLAN)
    run = ours(bench, "optimize", path, "method.tolerance=1e-3")
    theirs = flow(bench, find(bench, EGG))
    yield _in_flow_runs(f"optimize {EGG} to 1e-3", run, theirs, 4, "value")
    yield _near_the_best(f"optimize {EGG} to 1e-3", run, BEST_OF_EGG, 0.005)


def egg_match(bench: Bench) -> Figures:
    """match one Egg's permeabilities to another's history, in runs of Flow on the Egg"""
    run = ours(bench, "match", plan(bench, "egg-match", [find(bench, EGG_HISTORY)], EGG_MATCH))
    yield _in_flow_runs(f"match {EGG_HISTORY}", run, flow(bench, find(bench, EGG)), 6, "misfit")


def egg_ensemble(bench: Bench) -> Figures:
    """four Eggs, on one rank and on two"""
    path = plan(bench, "egg-ensemble", [find(bench, name) for name in EGG_MEMBERS], EGG_PLAN)
    one, two = (ours(bench, "simulate", path, ranks=n).seconds for n in (1, 2))
    measured = f"{one:.1f} s on one rank, {two:.1f} s on two: {one / two:.2f} times faster"
    yield Figure("simulate four Eggs", measured, "1.8 times faster", one / two >= 1.8)


def spe10_deck(bench: Bench) -> Figures:
    """all of SPE10: its memory, its cost beside the Egg's, and two ranks"""
    path, egg = find(bench, SPE10), find(bench, EGG)
    one, work = ours(bench, "simulate", path), f"simulate {SPE10}"
    yield Figure(work, f"{one.megabytes:.0f} MB", "under 4000 MB", one.megabytes < 4000)
    cost, eggs = (ours(bench, "simulate", p).seconds / decks.cell_steps(p) for p in (path, egg))
    measured = f"{one.seconds:.0f} s: {cost * 1e6:.2f} µs a cell and step, {cost / eggs:.2f} Eggs'"
    yield Figure(work, measured, "at most 2.5", cost <= 2.5 * eggs)
    two = ours(bench, "simulate", path, ranks=2)
    if abs(two.history("oil_produced") / one.history("oil_produced") - 1).max() > 1e-3:
        raise BenchmarkError("the oil on two ranks is not that on one")
    faster = one.seconds / two.seconds
    measured = f"{two.seconds:.0f} s, {two.megabytes:.0f} MB in all: {faster:.2f} times faster"
    yield Figure(f"{work}, two ranks", measured, "1.6 times faster", faster >= 1.6)


def spe10_deck_twice(bench: Bench) -> Figures:
    """what two independent runs of SPE10 gain, which is the limit for two ranks"""
    path = find(bench, SPE10)
    one = ours(bench, "simulate", path)
    yield bench.twice(f"simulate {SPE10}", [*FVEDG, "simulate", path], one)


def spe10_deck_gradient(bench: Bench) -> Figures:
    """its gradient, with 4000 MB for stored states"""
    path = plan(bench, "spe10-plan", [find(bench, SPE10)], SPE10_PLAN)
    run = ours(bench, "gradient", path, "method.memory=4000")
    measured = f"{run.seconds:.0f} s, {run.megabytes:.0f} MB"
    yield Figure(f"gradient {SPE10}, memory = 4000", measured, "runs", True)


def deck_messages(bench: Bench) -> Figures:
    """what two ranks exchange on the Egg, and what that costs"""
    found = bench.probe("exchanges", ranks=2, plan=find(bench, EGG))
    sums, updates, cycles = (
        found[k] / found["steps"] for k in ("collectives", "updates", "cycles")
    )
    yield Figure(
        f"simulate {EGG}, two ranks, not counting hypre",
        f"per step: {sums:.0f} collectives of {found['sum'] * 1e6:.0f} µs, {updates:.0f} updates "
        f"of {found['ghosts']} ghost cells in {found['update'] * 1e6:.0f} µs, "
        f"{cycles:.0f} preconditioner cycles",
    )


WITH_FLOW = (deck, deck_optimize, egg_deck, reek_deck, egg_deck_optimize, egg_match)
ROWS = (
    *(deck, deck_optimize, egg_deck, reek_deck, egg_deck_gradient, egg_deck_optimize, egg_match),
    *(egg_ensemble, deck_messages, spe10_deck, spe10_deck_twice, spe10_deck_gradient),
)
