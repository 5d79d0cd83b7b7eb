"""The widgets that find regions, measure them and show their neighbours."""
