PACKAGES = build-essential pkg-config libgdal-dev libvulkan1 mesa-vulkan-drivers \
	libxkbcommon-x11-0 libx11-xcb1 libxcursor1 libxi6
TEST_PACKAGES = xvfb xauth xdotool vulkan-validationlayers

.PHONY: build test packages test-packages

build: packages
	cargo build --release --workspace --locked

test: test-packages
	cargo build --workspace --locked
	cargo test --workspace --locked

packages:
	@.ci/install $(PACKAGES)

test-packages:
	@.ci/install $(PACKAGES) $(TEST_PACKAGES)
