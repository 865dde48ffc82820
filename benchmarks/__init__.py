"""Speed against the paper's procedure, as ratios measured in one run. See docs/performance.md."""
