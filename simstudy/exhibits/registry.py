"""Every exhibit, by name."""

from simstudy.exhibits import kolesar_rothe, kolesar_rothe_data, noack_rothe, noack_rothe_figures

EXHIBITS = {
    exhibit.name: exhibit
    for module in (noack_rothe, noack_rothe_figures, kolesar_rothe, kolesar_rothe_data)
    for exhibit in module.EXHIBITS
}
