route:
  receiver: desk
  # Each portfolio gets notices of its own, so one's news never repeats another's.
  group_by: [alertname, portfolio, model]
  group_wait: 30s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    # The daemon has waited already, and there is nothing to group it with.
    - matchers: ['alertname="BetaMonitorPortfolioDrift"']
      group_wait: 0s

inhibit_rules:
  # A dead feed makes all of a model's portfolios unknown: one notice says it.
  - source_matchers: ['alertname="BetaMonitorFeedStale"']
    target_matchers: ['alertname="BetaMonitorPortfolioUnknown"']
    equal: [model]

receivers:
  - name: desk
    # A placeholder. Put in your own webhook, or a receiver such as the one in docs/alerts.md.
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: true
