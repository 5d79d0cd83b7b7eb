# Only the commands of the Linux jobs have been run so far; macOS and Windows are untried.
name: Test

on:
  push:
  pull_request:
  schedule:
    - cron: "0 5 * * 1"  # a new release of a dependency comes with no push of ours

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: .ci/run
      - if: runner.os != 'Linux'
        run: python scripts/test.py

  dependencies:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {resolution: highest, python: "3.13"}
          - {resolution: lowest-direct, python: "3.11"}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/dependencies ${{ matrix.resolution }}
