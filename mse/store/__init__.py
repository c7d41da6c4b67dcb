"""The Zarr store: its layout, what it was made from, which parts are finished, and opening it. See docs/store.md."""
