name: ci
on: [push, pull_request]
permissions:
  contents: read
jobs:
  checks:
    runs-on: ubuntu-22.04  # later ones forbid the user namespaces that Apptainer runs in
    timeout-minutes: 30
    container:
      image: debian:12
      options: --privileged  # for Apptainer and Slurm
    steps:
      - run: apt-get update && apt-get install --yes git ca-certificates
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
