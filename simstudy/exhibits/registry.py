"""Every exhibit, by name."""

from simstudy.exhibits import noack_rothe, noack_rothe_figures

EXHIBITS = {
    exhibit.name: exhibit
    for module in (noack_rothe, noack_rothe_figures)
    for exhibit in module.EXHIBITS
}
