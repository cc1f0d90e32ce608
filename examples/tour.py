#!/usr/bin/env python3
"""Plays a tour through gRPC, and prints where the camera ends up.

Make the stubs beside this script, with the packages protobuf-compiler-grpc and python3-grpcio:

    protoc -I /usr/include --python_out=. --grpc_out=. \\
        --plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin terrain/v1/terrain.proto
    TERRAIN_ADDRESS=127.0.0.1:50051 ./tour.py tour.toml
"""

import os
import sys
from pathlib import Path

import grpc
from terrain.v1 import terrain_pb2 as v1
from terrain.v1.terrain_pb2_grpc import TerrainStub

NAME = "example"


def connect(address: str) -> grpc.Channel:
    certificate = os.environ.get("TERRAIN_TLS_CA")
    if certificate:
        trust = grpc.ssl_channel_credentials(Path(certificate).read_bytes())
        return grpc.secure_channel(address, trust)
    # grpcio would name a Unix socket's path as the host, which HTTP/2 does not allow.
    options = [("grpc.default_authority", "localhost"), ("grpc.enable_http_proxy", 0)]
    return grpc.insecure_channel(address, options)


def play(daemon: TerrainStub, file: Path) -> None:
    token = os.environ.get("TERRAIN_TOKEN")
    metadata = [("authorization", f"Bearer {token}")] if token else []

    def apply(*changes: v1.Change) -> None:
        daemon.Apply(v1.ApplyRequest(changes=changes), metadata=metadata)

    apply(
        v1.Change(add_tour=v1.Tour(name=NAME, file=str(file.resolve()))),
        v1.Change(play_tour=v1.PlayTour(name=NAME)),
    )
    try:
        daemon.Wait(v1.WaitRequest(), metadata=metadata)
        print(daemon.GetCamera(v1.GetCameraRequest(), metadata=metadata))
    finally:
        apply(v1.Change(remove_tour=NAME))


def main() -> None:
    if len(sys.argv) != 2 or "TERRAIN_ADDRESS" not in os.environ:
        sys.exit("usage: TERRAIN_ADDRESS=HOST:PORT tour.py TOUR_FILE")
    with connect(os.environ["TERRAIN_ADDRESS"]) as channel:
        try:
            play(TerrainStub(channel), Path(sys.argv[1]))
        except grpc.RpcError as error:
            sys.exit(f"tour.py: {error.details()}")


if __name__ == "__main__":
    main()
