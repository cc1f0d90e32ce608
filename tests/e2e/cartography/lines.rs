//! Lines and contours.
