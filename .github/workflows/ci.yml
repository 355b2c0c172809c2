name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # Debian 12, whose packages the tests name. They make containers and load probes, so it is privileged.
    container:
      image: rust:1.95-bookworm
      options: --privileged --cgroupns host --init --tmpfs /tmp:exec
    steps:
      - uses: actions/checkout@v4
        with:
          # The tests build each released commit from the history.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$PWD"
      - run: .ci/run
