"""An `xarray.DataArray` as a described image, and the way back. Only `to_data_array` needs xarray installed."""
