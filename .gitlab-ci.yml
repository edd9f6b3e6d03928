include:
  - local: ci/gitlab.yml
