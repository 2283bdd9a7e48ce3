"""Measures of how a run goes in time: its steps, its masses and its energy."""

import math

import numpy as np

from parc1vem.simulation.diagnostics.checks import mobility_range
from parc1vem.simulation.diagnostics.diagnostic import Observation, Reading

# As fractions of the state's size: a seed that is lost in round-off, and one that has begun to matter.
_LOST_SEED, _GROWN_SEED = 1e-12, 1e-5
# A pattern comes out when the range grows faster than it has so far by this share of the fastest mode's rate,
# over at least this many of that mode's e-foldings.
_QUICKENING, _WINDOW = 0.2, 0.5
# A rise of the energy is relative to its size, plus this share of its fall so far.
_SHARE_OF_FALL = 0.1
# A field whose range is below this fraction of its size is uniform.
_UNIFORM = 1e-6


def failures_of_fixed_steps(run: Observation) -> Reading:
    """How often the solver failed in the last step, if that was a fixed one."""
    step = run.case.time.step
    return Reading(run.stepper.failures if step else 0, {"step": step})


def forcing_misfit(run: Observation) -> Reading:
    """How badly the last step followed the forcing, as a share of its variation."""
    return Reading(run.stepper.forcing_misfit)


def growth_from_round_off(run: Observation) -> Reading:
    """The e-foldings of an unstable region, if what has grown in it began as round-off."""
    stepper, growth = run.stepper, run.stepper.growth
    if not growth.local:
        run.seen.pop("least seed", None)
    seeds = np.extract(np.isfinite(growth.seeds), growth.seeds)
    if not len(seeds):
        return Reading()
    seed = float(seeds.max() / growth.local / stepper.measures.rms(stepper.u).max())
    least = run.seen["least seed"] = min(seed, run.seen.get("least seed", seed))
    return Reading(growth.foldings if least < _LOST_SEED and seed > _GROWN_SEED else 0.0)


def growth_from_errors(run: Observation) -> Reading:
    """The e-foldings by which a pattern that now comes out began smaller than the fields' range.

    That is at most what the fastest mode has gained on the range while the state was unstable. The errors of
    the solves and of the cells are a share of the range, so they seed a pattern that began small enough.
    """
    growth, seen, system = run.stepper.growth, run.seen, run.stepper.system
    spans = np.array([own["max"] - own["min"] for own in run.fields]) / system.units[: system.n_fields]
    if not (span := float(np.max(spans * np.isfinite(growth.seeds)))):
        seen.pop("first folding", None)
        return Reading()
    level, foldings = math.log(span), growth.foldings
    now = {"last folding": foldings, "last level": level}
    if "first folding" not in seen:
        seen.update(now | {"first folding": foldings, "least level": level})
    seen["least level"] = min(level, seen["least level"])
    if (lately := foldings - seen["last folding"]) < _WINDOW:
        return Reading()
    possible, grown = foldings - seen["first folding"], level - seen["least level"]
    quickening = (level - seen["last level"]) / lately - grown / possible
    seen.update(now)
    return Reading(possible - grown if quickening > _QUICKENING else 0.0)


def mass_drift(run: Observation) -> Reading:
    """The most by which a conserved mass differs from its start and its inflow, over the mass of |u|."""
    system, seen, worst = run.stepper.system, run.seen, Reading()
    for i, inflow in zip(system.scheme.conserved, run.stepper.inflow, strict=True):
        own, name, area = run.fields[i], system.scheme.fields[i], system.space.area
        expected = seen.setdefault(f"mass of {name}", float(own["mass"] - inflow)) + inflow
        size = max(abs(own["min"]) * area, abs(own["max"]) * area, abs(inflow))
        size = seen[f"size of {name}"] = max(size, seen.get(f"size of {name}", 0.0))
        if size and (drift := abs(own["mass"] - expected) / size) > worst.value:
            where = f", in {name}" if len(run.fields) > 1 else ""
            worst = Reading(drift, {"expected": expected, "mass": own["mass"], "where": where})
    return worst


def energy_rise(run: Observation) -> Reading:
    """The relative rise of the energy above its lowest value so far, if nothing drives the run."""
    system, seen, energy = run.stepper.system, run.seen, run.stepper.energy
    if not system.traits.dissipates:
        return Reading()
    highest, lowest = seen.setdefault("highest", energy), seen.setdefault("lowest", energy)
    seen["lowest"] = min(lowest, energy)
    fields = zip(run.fields, system.scheme.scales.least_sizes, strict=True)
    is_uniform = all(
        own["max"] - own["min"] <= _UNIFORM * max(abs(own["max"]), least) for own, least in fields
    )
    if energy <= lowest or is_uniform:
        return Reading()
    remedy = "time.tolerance" if run.case.time.step is None else "time.step"
    remedy += "" if system.scheme.is_gradient_flow else "; if it still rises, refine the mesh"
    scale = abs(energy) + _SHARE_OF_FALL * (highest - lowest)
    rise = (energy - lowest) / scale if scale else math.inf
    return Reading(rise, {"lowest": lowest, "energy": energy, "remedy": remedy})


def negative_mobility(run: Observation) -> Reading:
    """For one field in one material, the most negative mobility within its range, over the greatest."""
    if not len(run.fields) == len(run.case.physics.materials) == 1:
        return Reading()
    material, name = run.case.physics.materials[0], run.stepper.system.scheme.fields[0]
    lowest, at, highest = mobility_range(material, name, run.fields[0]["min"], run.fields[0]["max"])
    if lowest >= 0:
        return Reading()
    details = {"key": material.mobility[0, 0].key, "lowest": lowest, "name": name, "at": at}
    return Reading(-lowest / highest if highest > 0 else math.inf, details)
