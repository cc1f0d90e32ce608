#!/bin/sh
# Plays a tour through terrainctl, and prints where the camera ends up.
set -eu

terrainctl tour add example "${1:?usage: tour.sh TOUR_FILE}"
trap 'terrainctl tour remove example' EXIT
terrainctl tour play example
terrainctl wait
terrainctl camera get
