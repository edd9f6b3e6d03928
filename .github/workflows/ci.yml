# See docs/ci.md. GitHub reads workflows from this folder only and follows no links, so ci/github.yml links here.
# Expressions reach scripts through `env` alone, so that no name of a branch or an author can become a command.
name: CI

on:
  pull_request:
  push:
    branches: [main]
  schedule:
    - cron: "17 2 * * 0"
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  RUSTUP_TOOLCHAIN: "1.95"
  CARGO_INCREMENTAL: "0"

jobs:
  fast:
    if: github.event_name == 'pull_request' || github.event_name == 'push'
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - uses: actions/cache@v4
        with:
          key: fast-${{ hashFiles('Cargo.lock') }}
          path: |
            ~/.cargo/registry
            target/debug
            target/release
            target/nvrtc
      # A pull request is checked out merged, with the tip of its target branch as the first parent.
      - run: cargo xtask ci-fast --against HEAD^
      - if: ${{ !cancelled() && hashFiles('target/ci-fast/report/summary.md') != '' }}
        run: cat target/ci-fast/report/summary.md >> "$GITHUB_STEP_SUMMARY"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: report
          path: target/ci-fast/report

  weekly:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: cargo xtask ci-weekly --shard "$SHARD"
        env:
          SHARD: ${{ matrix.shard }}/${{ strategy.job-total }}
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: shard-${{ matrix.shard }}
          path: |
            target/ci-weekly/*/*.json
            target/ci-weekly/*/*.lcov

  # Set the repository variable GPU_BACKEND to cuda or opencl once there is such a runner.
  gpu:
    if: (github.event_name == 'schedule' || github.event_name == 'workflow_dispatch') && vars.GPU_BACKEND != ''
    runs-on: [self-hosted, linux, gpu]
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: cargo xtask setup
      - run: cargo xtask validate --require "$BACKEND" --tier weekly
        env:
          BACKEND: ${{ vars.GPU_BACKEND }}
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: gpu-report
          path: target/validation/report

  # Failures are published too.
  report:
    needs: weekly
    if: ${{ !cancelled() && needs.weekly.result != 'skipped' }}
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - uses: actions/download-artifact@v4
        with:
          pattern: shard-*
          path: target/ci-weekly
          merge-multiple: true
      - run: cargo xtask setup
      - run: cargo xtask report target/ci-weekly/* --output public
      - run: cat public/summary.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-pages-artifact@v3
        with:
          path: public

  pages:
    needs: report
    if: ${{ !cancelled() && needs.report.result == 'success' && github.ref == 'refs/heads/main' }}
    runs-on: ubuntu-24.04
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v4
