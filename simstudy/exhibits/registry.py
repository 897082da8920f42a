"""Every exhibit, by name."""

from simstudy.exhibits import (
    cells,
    clusters,
    defaults,
    generators,
    groups,
    kolesar_rothe,
    kolesar_rothe_data,
    noack_rothe,
    noack_rothe_figures,
    oreopoulos,
    plrd,
    power,
    skew,
    stress,
    undercoverage,
    worst_cases,
)

EXHIBITS = {
    exhibit.name: exhibit
    for module in (
        noack_rothe,
        oreopoulos,
        noack_rothe_figures,
        kolesar_rothe,
        kolesar_rothe_data,
        plrd,
        generators,
        worst_cases,
        undercoverage,
        power,
        defaults,
        clusters,
        skew,
        cells,
        groups,
        stress,
    )
    for exhibit in module.EXHIBITS
}
