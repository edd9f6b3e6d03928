# See docs/ci.md. The .gitlab-ci.yml at the root includes this file.

workflow:
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_PIPELINE_SOURCE == "schedule" || $CI_PIPELINE_SOURCE == "web"
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH

stages: [test, report]

default:
  image: rust:1.95-bookworm

variables:
  CARGO_HOME: $CI_PROJECT_DIR/target/cargo-home
  CARGO_INCREMENTAL: "0"

.weekly:
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule" || $CI_PIPELINE_SOURCE == "web"

fast:
  stage: test
  interruptible: true
  timeout: 1h
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event" || $CI_PIPELINE_SOURCE == "push"
  variables:
    GIT_DEPTH: "0"
  cache:
    key:
      files: [Cargo.lock]
    paths: [target/cargo-home/registry, target/debug, target/release, target/nvrtc]
  script:
    # The commit of the target branch that this one builds on. A merged-results pipeline has the tip itself.
    - base="${CI_MERGE_REQUEST_TARGET_BRANCH_SHA:-${CI_MERGE_REQUEST_DIFF_BASE_SHA:-HEAD^}}"
    - cargo xtask ci-fast --against "$base"
  artifacts:
    when: always
    expose_as: Validation summary
    paths: [target/ci-fast/report/summary.md, target/ci-fast/report/]
    expire_in: 30 days
    reports:
      junit: target/ci-fast/report/junit.xml

weekly:
  extends: .weekly
  stage: test
  parallel: 4
  timeout: 3h
  script:
    - cargo xtask ci-weekly --shard "$CI_NODE_INDEX/$CI_NODE_TOTAL"
  coverage: '/Line coverage of the engine: \d+\.\d+%/'
  artifacts:
    when: always
    paths: [target/ci-weekly/*/*.json, target/ci-weekly/*/*.lcov]
    expire_in: 30 days

# Set the CI/CD variable GPU_BACKEND to cuda or opencl once there is a runner with the tag `gpu`.
gpu:
  stage: test
  tags: [gpu]
  timeout: 3h
  rules:
    - if: $GPU_BACKEND && ($CI_PIPELINE_SOURCE == "schedule" || $CI_PIPELINE_SOURCE == "web")
  script:
    - cargo xtask setup
    - cargo xtask validate --require "$GPU_BACKEND" --tier weekly
  artifacts:
    when: always
    paths: [target/validation/report/]
    expire_in: 30 days
    reports:
      junit: target/validation/report/junit.xml

# Failures are published too.
pages:
  stage: report
  rules:
    - if: $CI_COMMIT_BRANCH != $CI_DEFAULT_BRANCH
      when: never
    - if: $CI_PIPELINE_SOURCE == "schedule" || $CI_PIPELINE_SOURCE == "web"
      when: always
  script:
    - cargo xtask setup
    - cargo xtask report target/ci-weekly/* --output public
  artifacts:
    paths: [public]
    reports:
      junit: public/junit.xml
