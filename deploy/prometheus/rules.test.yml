# promtool test rules rules.test.yml
# Series have one sample a minute. `stale` is what Prometheus writes when a series goes missing.

rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a drift is one alert, whose text follows the beta
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 0 1 1 1 0}
      - {series: 'betamon_portfolio_beta{job="beta-monitor", instance="a", portfolio="core"}', values: 1 1.21 1.22 1.23 1}
      - {series: 'betamon_portfolio_info{job="beta-monitor", instance="a", portfolio="core", benchmark="SPY"}', values: 1x4}
      - {series: 'betamon_portfolio_target_beta{job="beta-monitor", instance="a", portfolio="core"}', values: 1x4}
      - {series: 'betamon_portfolio_tolerance{job="beta-monitor", instance="a", portfolio="core"}', values: 0.1x4}
      - {series: 'betamon_portfolio_hedge_notional{job="beta-monitor", instance="a", portfolio="core"}', values: -230000x4}
      - {series: 'betamon_portfolio_hedge_shares{job="beta-monitor", instance="a", portfolio="core"}', values: -460.2x4}
      - {series: 'betamon_portfolio_hedge_contracts{job="beta-monitor", instance="a", portfolio="core"}', values: -0.92x4}
      - {series: 'betamon_portfolio_beta_change{job="beta-monitor", instance="a", portfolio="core", cause="trades"}', values: 0.25x4}
      - {series: 'betamon_portfolio_beta_change{job="beta-monitor", instance="a", portfolio="core", cause="prices"}', values: 0.01x4}
      - {series: 'betamon_portfolio_beta_change{job="beta-monitor", instance="a", portfolio="core", cause="betas"}', values: -0.03x4}
      - {series: 'betamon_portfolio_symbol_beta_change{job="beta-monitor", instance="a", portfolio="core", symbol="AAPL"}', values: 0.01x4}
      - {series: 'betamon_portfolio_symbol_beta_change{job="beta-monitor", instance="a", portfolio="core", symbol="BRK.B"}', values: -0.1x4}
      - {series: 'betamon_portfolio_symbol_beta_change{job="beta-monitor", instance="a", portfolio="core", symbol="MSFT"}', values: 0.02x4}
      - {series: 'betamon_portfolio_symbol_beta_change{job="beta-monitor", instance="a", portfolio="core", symbol="NVDA"}', values: 0.3x4}
    alert_rule_test:
      - {alertname: BetaMonitorPortfolioDrift, eval_time: 0m}
      - alertname: BetaMonitorPortfolioDrift
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, severity: critical}
            exp_annotations:
              summary: "core: the beta is outside its band"
              description: |-
                Beta 1.230 against SPY; target 1 ± 0.1.
                To return to target, sell 230000 of SPY: 460 shares, or 0.9 futures contracts.
                It moved by trades +0.250, betas -0.030, prices +0.010; mostly NVDA +0.300, BRK.B -0.100, MSFT +0.020.
              runbook: docs/alerts.md#betamonitorportfoliodrift
      - {alertname: BetaMonitorPortfolioDrift, eval_time: 4m}
    promql_expr_test:
      - expr: &minutes_of_drift count_over_time(ALERTS{alertname="BetaMonitorPortfolioDrift"}[1w])
        eval_time: 4m
        exp_samples:
          - labels: &core_drifts '{alertname="BetaMonitorPortfolioDrift", alertstate="firing", job="beta-monitor", portfolio="core", severity="critical"}'
            value: 3

  - name: a portfolio that hedges in other symbols is pointed to its fix
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1}
      - {series: 'betamon_portfolio_beta{job="beta-monitor", instance="a", portfolio="core"}', values: 1.23}
      - {series: 'betamon_portfolio_info{job="beta-monitor", instance="a", portfolio="core", benchmark="SPY", advice="fix", using="SH, QQQ"}', values: 1}
      - {series: 'betamon_portfolio_target_beta{job="beta-monitor", instance="a", portfolio="core"}', values: 1}
      - {series: 'betamon_portfolio_tolerance{job="beta-monitor", instance="a", portfolio="core"}', values: 0.1}
      - {series: 'betamon_portfolio_hedge_shares{job="beta-monitor", instance="a", portfolio="core"}', values: -460.2}
      - {series: 'betamon_portfolio_beta_change{job="beta-monitor", instance="a", portfolio="core", cause="trades"}', values: 0.23}
    alert_rule_test:
      - alertname: BetaMonitorPortfolioDrift
        eval_time: 0m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, severity: critical}
            exp_annotations:
              summary: "core: the beta is outside its band"
              description: |-
                Beta 1.230 against SPY; target 1 ± 0.1.
                To return to the band, trade the fix, using SH, QQQ, that `beta-monitor status` gives.
                It moved by trades +0.230.
              runbook: docs/alerts.md#betamonitorportfoliodrift

  - name: so is one that is long-only or goes only to the edge
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1}
      - {series: 'betamon_portfolio_beta{job="beta-monitor", instance="a", portfolio="core"}', values: 1.23}
      - {series: 'betamon_portfolio_info{job="beta-monitor", instance="a", portfolio="core", benchmark="SPY", advice="fix"}', values: 1}
      - {series: 'betamon_portfolio_target_beta{job="beta-monitor", instance="a", portfolio="core"}', values: 1}
      - {series: 'betamon_portfolio_tolerance{job="beta-monitor", instance="a", portfolio="core"}', values: 0.1}
      - {series: 'betamon_portfolio_hedge_shares{job="beta-monitor", instance="a", portfolio="core"}', values: -460.2}
      - {series: 'betamon_portfolio_beta_change{job="beta-monitor", instance="a", portfolio="core", cause="trades"}', values: 0.23}
    alert_rule_test:
      - alertname: BetaMonitorPortfolioDrift
        eval_time: 0m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, severity: critical}
            exp_annotations:
              summary: "core: the beta is outside its band"
              description: |-
                Beta 1.230 against SPY; target 1 ± 0.1.
                To return to the band, trade the fix that `beta-monitor status` gives.
                It moved by trades +0.230.
              runbook: docs/alerts.md#betamonitorportfoliodrift

  - name: a book of weights is hedged as a fraction of NAV, whatever its name
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="\"60%\""}', values: 1 1}
      - {series: 'betamon_portfolio_beta{job="beta-monitor", instance="a", portfolio="\"60%\""}', values: 0.45 stale}
      - {series: 'betamon_portfolio_drift{job="beta-monitor", instance="a", portfolio="\"60%\""}', values: -0.15 stale}
      - {series: 'betamon_portfolio_info{job="beta-monitor", instance="a", portfolio="\"60%\"", benchmark="^GSPC"}', values: 1 1}
      - {series: 'betamon_portfolio_target_beta{job="beta-monitor", instance="a", portfolio="\"60%\""}', values: 0.6 0.6}
      - {series: 'betamon_portfolio_tolerance{job="beta-monitor", instance="a", portfolio="\"60%\""}', values: 0.1 0.1}
      - {series: 'betamon_portfolio_beta_change{job="beta-monitor", instance="a", portfolio="\"60%\"", cause="betas"}', values: -0.15 stale}
    alert_rule_test:
      - alertname: BetaMonitorPortfolioDrift
        eval_time: 0m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: '"60%"', severity: critical}
            exp_annotations:
              summary: '"60%": the beta is outside its band'
              description: |-
                Beta 0.450 against ^GSPC; target 0.6 ± 0.1.
                To return to target, buy ^GSPC worth 15.0% of NAV.
                It moved by betas -0.150.
              runbook: docs/alerts.md#betamonitorportfoliodrift
      - alertname: BetaMonitorPortfolioDrift
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: '"60%"', severity: critical}
            exp_annotations:
              summary: '"60%": the beta is outside its band'
              description: The beta is unknown now. It was outside its band when last seen.
              runbook: docs/alerts.md#betamonitorportfoliodrift

  - name: a drift outlasts a failed scrape, a slow restore and a failover
    interval: 1m
    input_series:
      # Minute 1 is the failed scrape, 3 to 5 the restore, and in 7 both processes claim to lead.
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="one"}', values: 1 stale 1 1 1 1 1 1 stale}
      - {series: 'betamon_leader{job="beta-monitor", instance="a"}', values: 1 stale 1 0 0 0 1 1 stale}
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1 stale 1 stale _ _ 1 1 stale}
      - {series: 'betamon_build_info{job="beta-monitor", instance="b", identity="one"}', values: 1x11}
      - {series: 'betamon_leader{job="beta-monitor", instance="b"}', values: 0 0 0 0 0 0 0 1 1 1 1 stale}
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="b", portfolio="core"}', values: _ _ _ _ _ _ _ 1 1 1 0 stale}
    promql_expr_test:
      - {expr: *minutes_of_drift, eval_time: 20m, exp_samples: [{labels: *core_drifts, value: 10}]}

  - name: a drift outlasts two days without its shard, while another shard leads
    interval: 1m
    input_series:
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="one"}', values: 1 stale _x2878 1}
      - {series: 'betamon_leader{job="beta-monitor", instance="a"}', values: 1 stale _x2878 1}
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1 stale _x2878 0}
      - {series: 'betamon_build_info{job="beta-monitor", instance="b", identity="two"}', values: 1x2880}
      - {series: 'betamon_leader{job="beta-monitor", instance="b"}', values: 1x2880}
    promql_expr_test:
      - {expr: *minutes_of_drift, eval_time: 2d, exp_samples: [{labels: *core_drifts, value: 2880}]}

  - name: a drift ends for good when its daemon leads without the portfolio
    interval: 1m
    input_series:
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="one"}', values: 1 1 1 stale}
      - {series: 'betamon_leader{job="beta-monitor", instance="a"}', values: 1 1 1 stale}
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1 1 stale}
    promql_expr_test:
      - {expr: *minutes_of_drift, eval_time: 20m, exp_samples: [{labels: *core_drifts, value: 2}]}

  - name: a drift follows its portfolio to another shard
    interval: 1m
    input_series:
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="one"}', values: 1 stale}
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1 stale}
      - {series: 'betamon_build_info{job="beta-monitor", instance="b", identity="two"}', values: _ _ 1 1 stale}
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="b", portfolio="core"}', values: _ _ 1 0 stale}
    promql_expr_test:
      - {expr: *minutes_of_drift, eval_time: 20m, exp_samples: [{labels: *core_drifts, value: 3}]}

  - name: a breach gives its value and bounds, and stays one alert when acknowledged or unknown
    interval: 1m
    input_series:
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta", breach="b1", severity="critical"}', values: 1 1 1 1 stale}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta"}', values: 0 1 1 0 0}
      - {series: 'betamon_limit_info{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta", severity="critical", unit="money"}', values: 1x4}
      - {series: 'betamon_limit_value{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta"}', values: 2500000.4 2500000.4 stale 2500000.4 0}
      - {series: 'betamon_limit_min{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta"}', values: -1000000x4}
      - {series: 'betamon_limit_max{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta"}', values: 2000000x4}
      - {series: 'betamon_limit_overridden{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta"}', values: 1 1 0 1 1}
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0 0 1 0 0}
    alert_rule_test:
      - alertname: BetaMonitorLimitBreached
        eval_time: 0m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, limit: neutral, measure: dollar_beta, severity: critical, breach: b1}
            exp_annotations:
              summary: "core: the limit neutral is breached"
              description: dollar_beta is 2500000 as of 1970-01-01 00:00:00 +0000 UTC; min -1000000; max 2000000, under an override. Breach b1.
              runbook: docs/alerts.md#betamonitorlimitbreached
      - alertname: BetaMonitorLimitBreached
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, limit: neutral, measure: dollar_beta, severity: critical, breach: b1}
            exp_annotations:
              summary: "core: the limit neutral is breached (acknowledged)"
              description: dollar_beta is unknown now, and was in breach when last seen; min -1000000; max 2000000. Breach b1.
              runbook: docs/alerts.md#betamonitorlimitbreached
      - {alertname: BetaMonitorLimitBreached, eval_time: 4m}

  - name: a breach and its acknowledgement outlast five hours without a daemon, and end when the limit is removed
    interval: 1m
    input_series:
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="one"}', values: 1 stale}
      - {series: 'betamon_leader{job="beta-monitor", instance="a"}', values: 1 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta", breach="b1", severity="critical"}', values: 1 stale}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta"}', values: 1 stale}
      - {series: 'betamon_build_info{job="beta-monitor", instance="b", identity="one"}', values: 1x302 stale}
      - {series: 'betamon_leader{job="beta-monitor", instance="b"}', values: 0x299 1 1 1 stale}
    promql_expr_test:
      - expr: sum by (alertname, severity) (count_over_time(ALERTS{portfolio="core"}[1d]))
        eval_time: 310m
        exp_samples:
          - {labels: '{alertname="BetaMonitorLimitBreached", severity="critical"}', value: 300}

  - name: reminders start after four hours, whatever the side, and end on an acknowledgement
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x260}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta", breach="b1", severity="warning", side="above"}', values: 1x99 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta", breach="b1", severity="warning", side="below"}', values: _x100 1x160}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="neutral", measure="dollar_beta"}', values: 0x249 1x10}
    alert_rule_test:
      - alertname: BetaMonitorBreachUnacknowledged
        eval_time: 4h
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, limit: neutral, measure: dollar_beta, severity: warning, breach: b1}
            exp_annotations:
              summary: "core: the breach of neutral is not acknowledged"
              description: dollar_beta is unknown now, and was in breach when last seen. Breach b1.
              runbook: docs/alerts.md#betamonitorbreachunacknowledged
    promql_expr_test:
      - expr: sum by (alertname, side) (count_over_time(ALERTS{portfolio="core"}[1d]))
        eval_time: 260m
        exp_samples:
          - {labels: '{alertname="BetaMonitorLimitBreached", side="above"}', value: 100}
          - {labels: '{alertname="BetaMonitorLimitBreached", side="below"}', value: 161}
          - {labels: '{alertname="BetaMonitorBreachUnacknowledged"}', value: 10}

  - name: drift and max_share give one alert each, of the breach's severity, which can rise
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x20}
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1x9 0x10}
      - {series: 'betamon_portfolio_concentration_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1x9 0x10}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b1", severity="warning"}', values: 1x3 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b1", severity="critical"}', values: _x4 1x5 stale}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta"}', values: 1x3 0x16}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share", breach="b2", severity="critical"}', values: 1x9 stale}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share"}', values: 0x20}
    promql_expr_test:
      - expr: sum by (alertname, severity) (count_over_time(ALERTS{portfolio="core"}[1d]))
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="BetaMonitorPortfolioDrift", severity="warning"}', value: 4}
          - {labels: '{alertname="BetaMonitorPortfolioDrift", severity="critical"}', value: 6}
          - {labels: '{alertname="BetaMonitorPortfolioConcentrated", severity="critical"}', value: 10}

  - name: each change of side gives an update with the present hedge, and the drift stays one alert
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x9}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta"}', values: 0x9}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b1", severity="critical", side="above"}', values: 1 1 stale _x4 1 1 1}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b1", severity="critical", side="below"}', values: _ _ 1x4 stale}
      - {series: 'betamon_limit_value{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta"}', values: 1.2 1.2 0.8}
      - {series: 'betamon_portfolio_beta{job="beta-monitor", instance="a", portfolio="core"}', values: 1.2 1.2 0.8}
      - {series: 'betamon_portfolio_drift{job="beta-monitor", instance="a", portfolio="core"}', values: 0.2 0.2 -0.2}
      - {series: 'betamon_portfolio_info{job="beta-monitor", instance="a", portfolio="core", benchmark="SPY"}', values: 1x2}
      - {series: 'betamon_portfolio_target_beta{job="beta-monitor", instance="a", portfolio="core"}', values: 1x2}
      - {series: 'betamon_portfolio_tolerance{job="beta-monitor", instance="a", portfolio="core"}', values: 0.1x2}
      - {series: 'betamon_portfolio_beta_change{job="beta-monitor", instance="a", portfolio="core", cause="trades"}', values: -0.2x2}
    alert_rule_test:
      - alertname: BetaMonitorDriftUpdate
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, limit: drift, measure: beta, severity: critical, breach: b1, side: below}
            exp_annotations:
              summary: "core: the beta is now below its band"
              description: |-
                Beta 0.800 against SPY; target 1 ± 0.1.
                As of 1970-01-01 00:02:00 +0000 UTC, to return to target, buy SPY worth 20.0% of NAV.
                It moved by trades -0.200.
              runbook: docs/alerts.md#betamonitordriftupdate
    promql_expr_test:
      - expr: sum by (alertname, side) (count_over_time(ALERTS{portfolio="core"}[1d]))
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="BetaMonitorPortfolioDrift"}', value: 10}
          - {labels: '{alertname="BetaMonitorDriftUpdate", side="below"}', value: 5}
          - {labels: '{alertname="BetaMonitorDriftUpdate", side="above"}', value: 3}

  - name: a drift that closely follows another gives an update, acknowledged or not, and a later one does not
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x15}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta"}', values: 0 0 0 0 0 1 1 0x8}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b1", severity="critical", side="above"}', values: 1 1 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b2", severity="critical", side="above"}', values: _ _ 1 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b3", severity="critical", side="above"}', values: _x5 1 1 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b4", severity="critical", side="above"}', values: _x13 1 1 stale}
    promql_expr_test:
      - expr: sum by (breach, side) (count_over_time(ALERTS{alertname=~".*Update"}[1d]))
        eval_time: 15m
        exp_samples:
          - {labels: '{breach="b2", side="above"}', value: 1}
          - {labels: '{breach="b3", side="above"}', value: 2}

  - name: a warning gives an update once it is no longer silenced, and so does the next if its end was silenced
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x90}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta"}', values: 0x90}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="hard", measure="beta"}', values: 0x90}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b1", severity="warning", side="above"}', values: 1x7 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="hard", measure="beta", breach="h1", severity="critical", side="above"}', values: _ 1 1 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="hard", measure="beta", breach="h2", severity="critical", side="below"}', values: _x7 1 1 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b2", severity="warning", side="above"}', values: _x80 1 1 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b3", severity="warning", side="above"}', values: _x88 1 1 stale}
    promql_expr_test:
      - expr: sum by (breach, side) (count_over_time(ALERTS{alertname=~".*Update"}[1d]))
        eval_time: 90m
        exp_samples:
          - {labels: '{breach="b1", side="above"}', value: 3}
          - {labels: '{breach="b2", side="above"}', value: 2}

  - name: a drift gives no update for a move to another shard, or for a critical breach on another measure
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x5}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta"}', values: 0x5}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share"}', values: 0x5}
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="one"}', values: 1 1 stale}
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="two"}', values: _ _ 1x3}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b1", severity="warning", side="above"}', values: 1x5}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share", breach="b2", severity="critical", side="above"}', values: 1 stale}
    promql_expr_test:
      - expr: sum by (alertname) (count_over_time(ALERTS{portfolio="core"}[1d]))
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="BetaMonitorPortfolioDrift"}', value: 6}
          - {labels: '{alertname="BetaMonitorPortfolioConcentrated"}', value: 1}

  - name: a second warning of concentration gives an update, after its own five minutes
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x12}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share"}', values: 0x12}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share", breach="b1", severity="warning", side="above"}', values: 1x5 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share", breach="b2", severity="warning", side="above"}', values: _x7 1x5}
      - {series: 'betamon_limit_value{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share"}', values: 0.6x12}
      - {series: 'betamon_portfolio_contribution{job="beta-monitor", instance="a", portfolio="core", symbol="NVDA"}', values: 0.6x12}
      - {series: 'betamon_portfolio_largest_share_ratio{job="beta-monitor", instance="a", portfolio="core"}', values: 0.6x12}
    alert_rule_test:
      - {alertname: BetaMonitorConcentrationUpdate, eval_time: 11m}
      - alertname: BetaMonitorConcentrationUpdate
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, limit: max_share, measure: share, severity: warning, breach: b2, side: above}
            exp_annotations:
              summary: "core: one holding is now over the limit"
              description: NVDA is 60% of the beta, which is over max_share, as of 1970-01-01 00:12:00 +0000 UTC.
              runbook: docs/alerts.md#betamonitorconcentrationupdate

  - name: a drift ends when another shard reports its portfolio without a target
    interval: 1m
    input_series:
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="one"}', values: 1 stale}
      - {series: 'betamon_portfolio_drift_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1 stale}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta", breach="b1", severity="warning"}', values: 1 stale}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta"}', values: 0 stale}
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="b", portfolio="core"}', values: _ _ 0 stale}
    promql_expr_test:
      - expr: sum by (alertname, severity) (count_over_time(ALERTS{portfolio="core"}[1d]))
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="BetaMonitorPortfolioDrift", severity="warning"}', value: 2}

  - name: a portfolio is unknown if a limit is, and a sleeve that limits only its dollar beta is not
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_info{job="beta-monitor", instance="a", portfolio="core", model="intraday"}', values: 1x5}
      - {series: 'betamon_portfolio_unknown{job="beta-monitor", instance="a", portfolio="core"}', values: 0x5}
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 1x5}
      - {series: 'betamon_limit_unknown{job="beta-monitor", instance="a", portfolio="core", limit="crash", measure="down"}', values: 1x5}
      - {series: 'betamon_limit_unknown{job="beta-monitor", instance="a", portfolio="core", limit="drift", measure="beta"}', values: 0x5}
      - {series: 'betamon_portfolio_info{job="beta-monitor", instance="a", portfolio="sleeve", model="intraday"}', values: 1x5}
      - {series: 'betamon_portfolio_unknown{job="beta-monitor", instance="a", portfolio="sleeve"}', values: 1x5}
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="sleeve"}', values: 0x5}
    alert_rule_test:
      - alertname: BetaMonitorPortfolioUnknown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, model: intraday, severity: warning}
            exp_annotations:
              summary: "core: a limit's value is unknown"
              description: A breach of crash cannot be seen. The status page gives the reason.
              runbook: docs/alerts.md#betamonitorportfoliounknown

  - name: a warning of concentration waits five minutes, and outlasts an unknown beta
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x5 1x14}
      - {series: 'betamon_portfolio_concentration_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1x5 0x14}
      - {series: 'betamon_limit_breach_info{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share", breach="b1", severity="warning"}', values: _x3 1x14 stale}
      - {series: 'betamon_limit_acknowledged{job="beta-monitor", instance="a", portfolio="core", limit="max_share", measure="share"}', values: 0x20}
    promql_expr_test:
      - expr: sum by (alertname, severity) (count_over_time(ALERTS{portfolio="core"}[1d]))
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="BetaMonitorPortfolioConcentrated", severity="warning"}', value: 13}

  - name: a daemon that exports its limits alerts on concentration only for a breach
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unwatched{job="beta-monitor", instance="a", portfolio="core"}', values: 0x6}
      - {series: 'betamon_portfolio_concentration_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1x6}
    alert_rule_test:
      - {alertname: BetaMonitorPortfolioConcentrated, eval_time: 6m}

  - name: an unknown beta alerts after five minutes, and through a restart
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_unknown{job="beta-monitor", instance="a", portfolio="core"}', values: 1x5 stale 1 0x5}
      - {series: 'betamon_portfolio_info{job="beta-monitor", instance="a", portfolio="core", model="intraday"}', values: 1x5 stale 1x6}
    alert_rule_test:
      - {alertname: BetaMonitorPortfolioUnknown, eval_time: 4m}
      - alertname: BetaMonitorPortfolioUnknown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: beta-monitor, model: intraday, portfolio: core, severity: warning}
            exp_annotations:
              summary: "core: the beta is unknown"
              description: Drift cannot be seen. The status page gives the reason.
              runbook: docs/alerts.md#betamonitorportfoliounknown
      - {alertname: BetaMonitorPortfolioUnknown, eval_time: 11m}

  - name: a book that does not reconcile alerts after a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_reconciles{job="beta-monitor", instance="a", portfolio="core"}', values: 0x16 1x5}
    alert_rule_test:
      - {alertname: BetaMonitorPortfolioUnreconciled, eval_time: 14m}
      - alertname: BetaMonitorPortfolioUnreconciled
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, severity: warning}
            exp_annotations:
              summary: "core: the book does not reconcile"
              description: Its beta may be wrong. The status page gives both figures.
              runbook: docs/alerts.md#betamonitorportfoliounreconciled
      - {alertname: BetaMonitorPortfolioUnreconciled, eval_time: 21m}

  - name: concentration names the holding, even a short one
    interval: 1m
    input_series:
      - {series: 'betamon_portfolio_concentration_alert{job="beta-monitor", instance="a", portfolio="core"}', values: 1x5}
      - {series: 'betamon_portfolio_largest_share_ratio{job="beta-monitor", instance="a", portfolio="core"}', values: 0.75x5}
      - {series: 'betamon_portfolio_contribution{job="beta-monitor", instance="a", portfolio="core", symbol="AAPL"}', values: 0.2x5}
      - {series: 'betamon_portfolio_contribution{job="beta-monitor", instance="a", portfolio="core", symbol="NVDA"}', values: -0.6x5}
    alert_rule_test:
      - {alertname: BetaMonitorPortfolioConcentrated, eval_time: 4m}
      - alertname: BetaMonitorPortfolioConcentrated
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: beta-monitor, portfolio: core, severity: warning}
            exp_annotations:
              summary: "core: one holding is over the limit"
              description: NVDA is 75% of the beta, which is over max_share.
              runbook: docs/alerts.md#betamonitorportfolioconcentrated

  - name: a stale feed is one alert for all shards, while the market is open
    interval: 1m
    input_series:
      - {series: 'betamon_feed_stale{job="beta-monitor", instance="a", model="intraday"}', values: 0 0 1 1 1}
      - {series: 'betamon_feed_stale{job="beta-monitor", instance="b", model="intraday"}', values: 0 0 1 1 1}
      - {series: 'betamon_market_open{job="beta-monitor", instance="a", model="intraday"}', values: 1 1 1 1 0}
      - {series: 'betamon_market_open{job="beta-monitor", instance="b", model="intraday"}', values: 1 1 1 1 0}
    alert_rule_test:
      - {alertname: BetaMonitorFeedStale, eval_time: 2m}
      - alertname: BetaMonitorFeedStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: beta-monitor, model: intraday, severity: critical}
            exp_annotations:
              summary: "intraday: the feed is stale"
              description: The market is open and the benchmark is silent. The model's portfolios are unwatched.
              runbook: docs/alerts.md#betamonitorfeedstale
      - {alertname: BetaMonitorFeedStale, eval_time: 4m}

  - name: rejections alert by their share, also when no tick is valid
    interval: 1m
    input_series:
      - {series: 'betamon_ticks_total{job="beta-monitor", instance="a"}', values: 0+6000x20}
      - {series: 'betamon_ticks_rejected_total{job="beta-monitor", instance="a", reason="bad_price"}', values: 0+30x20}
      - {series: 'betamon_ticks_rejected_total{job="beta-monitor", instance="a", reason="symbol_not_listed"}', values: 0+9000x20}
      - {series: 'betamon_ticks_total{job="beta-monitor", instance="b"}', values: 0x20}
      - {series: 'betamon_ticks_rejected_total{job="beta-monitor", instance="b", reason="bad_json"}', values: 0+30x20}
      - {series: 'betamon_ticks_rejected_total{job="beta-monitor", instance="b", reason="bad_price"}', values: 0x20}
    alert_rule_test:
      - {alertname: BetaMonitorTicksRejected, eval_time: 9m}
      - alertname: BetaMonitorTicksRejected
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: beta-monitor, instance: b, reason: bad_json, severity: warning}
            exp_annotations:
              summary: "b: many ticks are rejected as bad_json"
              description: 0.50 a second, over 1% of the valid ones. The log has an example.
              runbook: docs/alerts.md#betamonitorticksrejected

  - name: one rejected book alerts for a quarter of an hour
    interval: 1m
    input_series:
      - {series: 'betamon_ticks_rejected_total{job="beta-monitor", instance="a", reason="bad_positions"}', values: 0 0 1x20}
    alert_rule_test:
      - {alertname: BetaMonitorUpdateRejected, eval_time: 1m}
      - alertname: BetaMonitorUpdateRejected
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: beta-monitor, reason: bad_positions, severity: warning}
            exp_annotations:
              summary: A message was rejected as bad_positions
              description: A book, split or dividend did not take effect. The log says why.
              runbook: docs/alerts.md#betamonitorupdaterejected
      - {alertname: BetaMonitorUpdateRejected, eval_time: 18m}

  - name: a suspected split is one alert for all shards, for an hour
    interval: 1m
    input_series:
      - {series: 'betamon_suspected_splits_total{job="beta-monitor", instance="a", model="intraday"}', values: 0 0 1x70}
      - {series: 'betamon_unusual_moves_total{job="beta-monitor", instance="b", model="intraday"}', values: 0 0 1x70}
    alert_rule_test:
      - {alertname: BetaMonitorSuspectedSplit, eval_time: 1m}
      - alertname: BetaMonitorSuspectedSplit
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: beta-monitor, model: intraday, severity: warning}
            exp_annotations:
              summary: "intraday: a price jumped as in a split"
              description: If it was one, the quantity held and its weight are wrong. The status page names the symbol.
              runbook: docs/alerts.md#betamonitorsuspectedsplit
      - {alertname: BetaMonitorSuspectedSplit, eval_time: 63m}

  - name: a daemon that cannot be scraped is one alert
    interval: 1m
    input_series:
      - {series: 'up{job="beta-monitor", instance="a"}', values: 1 0 0 0}
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="one"}', values: 1 stale}
      - {series: 'betamon_leader{job="beta-monitor", instance="a"}', values: 1 stale}
    alert_rule_test:
      - {alertname: BetaMonitorDown, eval_time: 2m}
      - alertname: BetaMonitorDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: beta-monitor, instance: a, severity: critical}
            exp_annotations:
              summary: a is down
              description: Prometheus cannot scrape it. Unless a standby leads, its portfolios are unwatched.
              runbook: docs/alerts.md#betamonitordown

  - name: a job without targets is down
    interval: 1m
    input_series:
      - {series: 'up{job="other", instance="a"}', values: 1x2}
    alert_rule_test:
      - alertname: BetaMonitorDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: beta-monitor, severity: critical}
            exp_annotations:
              summary: beta-monitor is down
              description: Prometheus has no target for this job. No portfolio is watched.
              runbook: docs/alerts.md#betamonitordown

  - name: a shard is down with only a standby or with no target, but not for having a standby
    interval: 1m
    input_series:
      - {series: 'up{job="beta-monitor", instance="a"}', values: 1x3}
      - {series: 'betamon_build_info{job="beta-monitor", instance="a", identity="well"}', values: 1x3}
      - {series: 'betamon_leader{job="beta-monitor", instance="a"}', values: 1x3}
      - {series: 'betamon_build_info{job="beta-monitor", instance="b", identity="well"}', values: 1x3}
      - {series: 'betamon_leader{job="beta-monitor", instance="b"}', values: 0x3}
      - {series: 'betamon_build_info{job="beta-monitor", instance="c", identity="waiting"}', values: 1x3}
      - {series: 'betamon_leader{job="beta-monitor", instance="c"}', values: 0x3}
      - {series: 'betamon_build_info{job="beta-monitor", instance="d", identity="gone"}', values: 1 stale}
      - {series: 'betamon_leader{job="beta-monitor", instance="d"}', values: 1 stale}
    alert_rule_test:
      - alertname: BetaMonitorDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: beta-monitor, identity: waiting, severity: critical}
            exp_annotations:
              summary: waiting is down
              description: No process leads under this identity. Its portfolios are unwatched.
              runbook: docs/alerts.md#betamonitordown
          - exp_labels: {job: beta-monitor, identity: gone, severity: critical}
            exp_annotations:
              summary: gone is down
              description: No process leads under this identity. Its portfolios are unwatched.
              runbook: docs/alerts.md#betamonitordown

  - name: a failing database alerts, and a hiccup does not
    interval: 1m
    input_series:
      - {series: 'betamon_store_failing{job="beta-monitor", instance="a"}', values: 1 0 1 1}
    alert_rule_test:
      - {alertname: BetaMonitorStoreFailing, eval_time: 2m}
      - alertname: BetaMonitorStoreFailing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: beta-monitor, instance: a, severity: critical}
            exp_annotations:
              summary: "a: the database fails"
              description: No new tick counts until it works again. The broker queues them meanwhile.
              runbook: docs/alerts.md#betamonitorstorefailing

  - name: a disk alerts if three more days would fill it, or if others have filled it
    interval: 5m
    input_series:
      - {series: 'betamon_database_size_bytes{job="beta-monitor", instance="growing"}', values: 1e9+1e8x12}
      - {series: 'betamon_database_disk_free_bytes{job="beta-monitor", instance="growing"}', values: 2e9-1e8x12}
      - {series: 'betamon_database_size_bytes{job="beta-monitor", instance="steady"}', values: 5e9+0x12}
      - {series: 'betamon_database_disk_free_bytes{job="beta-monitor", instance="steady"}', values: 1e9+0x12}
      - {series: 'betamon_database_size_bytes{job="beta-monitor", instance="crowded"}', values: 1e6+0x12}
      - {series: 'betamon_database_disk_free_bytes{job="beta-monitor", instance="crowded"}', values: 1e9+0x5 1e8+0x6}
    alert_rule_test:
      - {alertname: BetaMonitorDiskFilling, eval_time: 40m}
      - alertname: BetaMonitorDiskFilling
        eval_time: 60m
        exp_alerts:
          - exp_labels: {job: beta-monitor, instance: growing, severity: warning}
            exp_annotations:
              summary: "growing: the database's disk is nearly full"
              description: 800MB are free. On a full disk, no new tick counts.
              runbook: docs/alerts.md#betamonitordiskfilling
          - exp_labels: {job: beta-monitor, instance: crowded, severity: warning}
            exp_annotations:
              summary: "crowded: the database's disk is nearly full"
              description: 100MB are free. On a full disk, no new tick counts.
              runbook: docs/alerts.md#betamonitordiskfilling

  - name: a large database alerts unless it has levelled off
    interval: 5m
    input_series:
      - {series: 'betamon_database_size_bytes{job="beta-monitor", instance="a"}', values: 11e9+1e8x10}
      - {series: 'betamon_database_size_bytes{job="beta-monitor", instance="level"}', values: 11e9+1e6x10}
      - {series: 'betamon_database_size_bytes{job="beta-monitor", instance="small"}', values: 1e9+1e8x10}
    alert_rule_test:
      - alertname: BetaMonitorDatabaseGrowing
        eval_time: 50m
        exp_alerts:
          - exp_labels: {job: beta-monitor, instance: a, severity: warning}
            exp_annotations:
              summary: "a: the database keeps growing"
              description: It takes 12GB, and grew by over 200MB in three days.
              runbook: docs/alerts.md#betamonitordatabasegrowing

  - name: a failed reload alerts until it is mended
    interval: 1m
    input_series:
      - {series: 'betamon_config_last_reload_successful{job="beta-monitor", instance="a"}', values: 0 0 1}
    alert_rule_test:
      - alertname: BetaMonitorReloadFailed
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: beta-monitor, instance: a, severity: warning}
            exp_annotations:
              summary: "a: a reload failed"
              description: The configuration, or a file that it names, is bad, and its last good version is in force. The status page names it.
              runbook: docs/alerts.md#betamonitorreloadfailed
      - {alertname: BetaMonitorReloadFailed, eval_time: 2m}

  - name: a counter that is first scraped at 1 fires, after a failover or a restart
    interval: 1m
    input_series:
      - {series: 'betamon_suspected_splits_total{job="beta-monitor", instance="b", model="intraday"}', values: _ _ 1x70}
      - {series: 'betamon_ticks_rejected_total{job="beta-monitor", instance="a", reason="bad_action"}', values: _ _ 1x70}
      - {series: 'process_start_time_seconds{job="beta-monitor", instance="a"}', values: 0x29 1800x40}
    alert_rule_test:
      - alertname: BetaMonitorSuspectedSplit
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: beta-monitor, model: intraday, severity: warning}
            exp_annotations:
              summary: "intraday: a price jumped as in a split"
              description: If it was one, the quantity held and its weight are wrong. The status page names the symbol.
              runbook: docs/alerts.md#betamonitorsuspectedsplit
      - {alertname: BetaMonitorSuspectedSplit, eval_time: 63m}
      - alertname: BetaMonitorUpdateRejected
        eval_time: 2m
        exp_alerts: &bad_action
          - exp_labels: {job: beta-monitor, reason: bad_action, severity: warning}
            exp_annotations:
              summary: A message was rejected as bad_action
              description: A book, split or dividend did not take effect. The log says why.
              runbook: docs/alerts.md#betamonitorupdaterejected
      - {alertname: BetaMonitorUpdateRejected, eval_time: 18m}
      - {alertname: BetaMonitorUpdateRejected, eval_time: 31m, exp_alerts: *bad_action}
      - {alertname: BetaMonitorUpdateRejected, eval_time: 46m}

  - name: a notification that is set aside alerts at once
    interval: 1m
    input_series:
      - {series: 'betamon_notifications_set_aside{job="beta-monitor", instance="a", target="phone"}', values: 0 1}
    alert_rule_test:
      - {alertname: BetaMonitorNotificationsSetAside, eval_time: 0m}
      - alertname: BetaMonitorNotificationsSetAside
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: beta-monitor, target: phone, severity: warning}
            exp_annotations:
              summary: phone refuses notifications
              description: 1 set aside. The log says what they were.
              runbook: docs/alerts.md#betamonitornotificationssetaside

  - name: undelivered notifications add up over shards
    interval: 1m
    input_series:
      - {series: 'betamon_notifications_waiting{job="beta-monitor", instance="a", target="phone"}', values: 1x10}
      - {series: 'betamon_notifications_waiting{job="beta-monitor", instance="b", target="phone"}', values: 2x10}
      - {series: 'betamon_notifications_waiting{job="beta-monitor", instance="a", target="chat"}', values: 0x10}
    alert_rule_test:
      - {alertname: BetaMonitorNotificationsUndelivered, eval_time: 9m}
      - alertname: BetaMonitorNotificationsUndelivered
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: beta-monitor, target: phone, severity: warning}
            exp_annotations:
              summary: Notifications do not reach phone
              description: 3 waiting. They are kept, and tried again in order.
              runbook: docs/alerts.md#betamonitornotificationsundelivered

  - name: a delayed feed, late symbols and frozen prices alert only while the market is open
    interval: 1m
    input_series:
      - {series: 'betamon_market_open{job="beta-monitor", instance="a", model="m"}', values: 1x20 0x5}
      - {series: 'betamon_feed_lag_seconds{job="beta-monitor", instance="a", model="m"}', values: 2400x25}
      - {series: 'betamon_feed_behind{job="beta-monitor", instance="a", model="m"}', values: 1 1 0 1x22}
      - {series: 'betamon_symbols_late{job="beta-monitor", instance="a", model="m"}', values: 2x25}
      - {series: 'betamon_symbols_frozen{job="beta-monitor", instance="a", model="m"}', values: 1x25}
    alert_rule_test:
      - {alertname: BetaMonitorFeedBehind, eval_time: 7m}
      - alertname: BetaMonitorFeedBehind
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: beta-monitor, model: m, severity: critical}
            exp_annotations:
              summary: "m: the feed is behind"
              description: Ticks arrive 40m 0s after their timestamps, so every beta and alert is that late.
              runbook: docs/alerts.md#betamonitorfeedbehind
      - {alertname: BetaMonitorSymbolsLate, eval_time: 14m}
      - alertname: BetaMonitorSymbolsLate
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: beta-monitor, model: m, severity: warning}
            exp_annotations:
              summary: "m: the ticks of some symbols are always late"
              description: 2 symbol(s) tick only after their bars have closed, and get no new prices. The status page names them.
              runbook: docs/alerts.md#betamonitorsymbolslate
      - alertname: BetaMonitorPricesFrozen
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: beta-monitor, model: m, severity: warning}
            exp_annotations:
              summary: "m: some prices are frozen"
              description: 1 symbol(s) repeat one price under new timestamps, and are not trusted. The status page names them.
              runbook: docs/alerts.md#betamonitorpricesfrozen
      - {alertname: BetaMonitorFeedBehind, eval_time: 22m}
      - {alertname: BetaMonitorSymbolsLate, eval_time: 22m}
      - {alertname: BetaMonitorPricesFrozen, eval_time: 22m}

  - name: a history file that stays bad alerts, and one that is being written does not
    interval: 1m
    input_series:
      - {series: 'betamon_history_files_failing{job="beta-monitor", instance="a"}', values: 1 0 1x6}
    alert_rule_test:
      - {alertname: BetaMonitorHistoryFileFailing, eval_time: 6m}
      - alertname: BetaMonitorHistoryFileFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: beta-monitor, instance: a, severity: warning}
            exp_annotations:
              summary: "a: a history file is left out"
              description: It is missing, invalid or half written, so its new prices do not count. The status page names it.
              runbook: docs/alerts.md#betamonitorhistoryfilefailing
