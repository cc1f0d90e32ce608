//! Files with several grids, raw heightmaps, and files that are placed by something other than a geotransform.
