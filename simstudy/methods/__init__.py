"""The named methods: frozen settings over `inference`. `conf/method/` gives each its name."""
