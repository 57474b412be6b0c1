"""What engineers derive from a curve: available water, suction stress, and the passage of oxygen."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import POSITIVE, Array, common_shape, numbers, refuse
from vadose.common.labels import check_labels
from vadose.errors import InputError
from vadose.models import declared, oxygen
from vadose.models.base import Model

if TYPE_CHECKING:
    from vadose.flow.column import Column
    from vadose.flow.results import Profile, Run, Series

__all__ = ["available_water", "oxygen_diffusivity", "oxygen_flux", "suction_stress"]

_PANELS = 128  # in each layer, of two Gauss points each


def _checked(soil: Model) -> Model:
    if not isinstance(soil, Model):
        raise InputError(f"soil must be a model, such as a VanGenuchten, not {soil!r:.60}.", "soil")
    return soil


def available_water(
    soil: Model, field_capacity: ArrayLike = 33.0, wilting_point: ArrayLike = 1500.0
) -> Array:
    """The water that plants can take: what a soil holds at field capacity, less that at the wilting point.

    Parameters
    ----------
    soil : Model
    field_capacity, wilting_point : array_like
        Suctions in kPa, which broadcast against the soils. For sands, 10 kPa is a usual field capacity.

    Returns
    -------
    ndarray
        In m³/m³. Times 1,000 it is the mm in a metre of soil.

    Examples
    --------
    >>> loam = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078)
    >>> print(f"{vd.derived.available_water(loam):.3f}")
    0.076
    """
    check_labels({"soil": soil, "field_capacity": field_capacity, "wilting_point": wilting_point})
    wet, dry = numbers("field_capacity", field_capacity), numbers("wilting_point", wilting_point)
    common_shape({"soil": _checked(soil), "field_capacity": wet, "wilting_point": dry})
    refuse(wet < 0, "field_capacity", wet, "kPa is negative. A suction is positive.")
    refuse(wet > dry, "field_capacity", wet, "kPa is a higher suction than the wilting_point.")
    return soil.water_content(wet) - soil.water_content(dry)


def suction_stress(soil: Model, suction: ArrayLike, *, outer: bool = False) -> Array:
    """The part of the suction that presses the grains together (Lu, Godt and Wu 2010).

    It is the suction times the saturation of the capillary water. That is the model's capillary part if it
    has one, and otherwise its effective saturation, or its degree of saturation if it shrinks.

    Parameters
    ----------
    soil : Model
    suction : array_like
        In kPa. A negative one is a pore pressure, which acts in full.
    outer : bool
        Whether to give every soil at every suction, in place of broadcasting.

    Returns
    -------
    ndarray
        In kPa, positive in compression, so that it adds to the net stress. The paper has the other sign.
    """
    psi = numbers("suction", suction)
    share = declared.capillary_share(_checked(soil))(suction, outer=outer)
    return share * np.where(share == 0, 0, psi)  # a dry soil has none, even at an infinite suction


def oxygen_diffusivity(soil: Model, suction: ArrayLike, *, outer: bool = False) -> Array:
    """The effective diffusivity of oxygen, through the air and the water in the pores (Aachib et al. 2004).

    Parameters
    ----------
    soil : Model
    suction : array_like
        In kPa.
    outer : bool
        Whether to give every soil at every suction, in place of broadcasting.

    Returns
    -------
    ndarray
        In m²/s, for the whole cross-section and a gradient of the concentration in air, at about 20 °C.
    """
    return oxygen.diffusivity(_checked(soil), suction, outer)


def oxygen_flux(
    column: Column, state: Profile | Run | Series, *, concentration: ArrayLike = oxygen.ATMOSPHERE
) -> Array:
    """The steady flux of oxygen down through a column, to a base that consumes it all.

    It is the concentration over the integral of dz / D_e. No oxygen is stored or consumed on the way.

    Parameters
    ----------
    column : Column
    state : Profile, Run or Series
        What `column.steady` returned, or what `column.simulate` returned with a series. Their depths do not
        matter, since a run integrates over its own nodes.
    concentration : array_like
        Of oxygen in the air at the surface, in kg/m³. The default is that of the atmosphere at 22 °C.

    Returns
    -------
    ndarray
        In kg/(m² s), for each column. That of a run has time as its last axis.

    Examples
    --------
    >>> silt = vd.VanGenuchten(alpha=0.05, n=2, theta_s=0.44, k_sat=1e-6)
    >>> cover = vd.Column([(0.8, silt)])
    >>> flux = vd.derived.oxygen_flux(cover, cover.steady(flux=0, bottom="water-table"))
    """
    from vadose.flow.column import Column
    from vadose.flow.results import Profile, Run, Series, is_of, resistance_of

    if not (isinstance(column, Column) and isinstance(state, Profile | Run | Series)):
        raise InputError("oxygen_flux takes a Column, and then what its steady or simulate returned.")
    surface = POSITIVE.check("concentration", concentration)
    check_labels({"column": column, "state": state, "concentration": concentration})
    if isinstance(state, Profile):
        return surface / _steady_resistance(column, state)
    series = state.series if isinstance(state, Run) else state
    if series is not None and not is_of(series, column.boundaries):
        raise InputError("That run is of a column with other layers. Pass the column that made it.", "state")
    if series is None:
        raise InputError(
            "The oxygen flux needs a run with a series: give simulate some times or a depth.", "state"
        )
    return surface[(..., *[None] * np.ndim(series.times))] / resistance_of(series)


def _steady_resistance(column: Column, profile: Profile) -> Array:
    from vadose.flow.results import conditions_of

    nodes = [_nodes(max(_PANELS // layer.parts, 2)) for layer in column.layers for _ in range(layer.parts)]
    top = np.zeros((*column.shape, 1))
    depths = []
    for (thickness, _), (places, _) in zip(column.strata, nodes, strict=True):
        depths.append(top + thickness[..., None] * places)
        top = top + thickness[..., None]
    suction = column.steady(depth=np.concatenate(depths, axis=-1), **conditions_of(profile)).suction
    parts = np.split(suction, np.cumsum([len(places) for places, _ in nodes])[:-1], axis=-1)
    resistance = np.zeros(())
    for (thickness, soil), (_, weights), own in zip(column.strata, nodes, parts, strict=True):
        resistance = resistance + (
            thickness[..., None] * weights / oxygen_diffusivity(soil[..., None], own)
        ).sum(-1)
    return resistance


def _nodes(panels: int) -> tuple[Array, Array]:
    """Gauss points and weights from 0 to 1, closest at the ends, where a thin wet fringe may resist most."""
    edges = (1 - np.cos(np.linspace(0, np.pi, panels + 1))) / 2
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (0.5 + np.array([-0.5, 0.5]) / 3**0.5)).ravel(), widths.repeat(2) / 2
