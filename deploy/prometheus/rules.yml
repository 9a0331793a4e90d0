# Alerts for the scrape job "beta-monitor", on Prometheus 2.42 or later. Runbook: docs/alerts.md.
#
# Labels are an alert's identity. So no figure is ever a label, and an alert about a portfolio or
# a model has no `instance`: it stays the same alert whichever process reports it.

groups:
  - name: beta-monitor-portfolios
    rules:
      # The last drift state that a daemon reported. The rule reads its own output, so it carries a 1
      # through an outage of any length; the hour only has to span a restart of Prometheus.
      #   1. What a daemon says now, with its identity where that is known.
      #   2. Else the last 1, unless the portfolio has moved, or its daemon leads without it.
      #   3. Else a 0 in that 1's place, so that the next outage cannot bring it back.
      - record: portfolio:betamon_portfolio_drift_alert:held
        expr: |
          max by (job, identity, portfolio) (
            betamon_portfolio_drift_alert{job="beta-monitor"}
              * on (job, instance) group_left (identity)
                max by (job, instance, identity) (betamon_build_info)
            or on (instance, portfolio) betamon_portfolio_drift_alert{job="beta-monitor"}
          )
          or (
            last_over_time(portfolio:betamon_portfolio_drift_alert:held[1h]) == 1
            unless on (job, portfolio) (betamon_portfolio_drift_alert or betamon_portfolio_unwatched)
            unless on (job, identity) (betamon_build_info and on (job, instance) betamon_leader == 1)
          )
          or 0 * (last_over_time(portfolio:betamon_portfolio_drift_alert:held[1h]) == 1)

      # Each breach of any limit, held in the same three steps. A change of side starts a new series.
      # It is 1 while the breach is open, 2 while it is also acknowledged, and 0 once it has ended.
      - record: breach:betamon_limit_breach_info:held
        expr: |
          max by (job, identity, portfolio, limit, measure, severity, breach, side) (
            (
              betamon_limit_breach_info{job="beta-monitor"}
                * on (job, instance) group_left (identity)
                  max by (job, instance, identity) (betamon_build_info)
              or on (instance, portfolio, limit) betamon_limit_breach_info{job="beta-monitor"}
            )
            + on (job, instance, portfolio, limit) group_left betamon_limit_acknowledged
          )
          or (
            last_over_time(breach:betamon_limit_breach_info:held[1h]) > 0
            unless on (job, portfolio) betamon_portfolio_unwatched
            unless on (job, identity) (betamon_build_info and on (job, instance) betamon_leader == 1)
          )
          or 0 * (last_over_time(breach:betamon_limit_breach_info:held[1h]) > 0)

      # The alerts of drift and max_share carry neither the breach nor its side, so Alertmanager can
      # take news for a repeat. This is present while its last message may be about something else.
      #   1. It is 2 while a critical breach silences a warning, or that warning's end.
      #   2. Else it is 1 when a breach ends or changes sides, and while one is open after that.
      #   3. Else a 2 waits for the next breach, and a 1 lasts until the end has surely been sent.
      - record: limit:betamon_limit_breach_info:outdated
        expr: |
          2 * group without (identity, breach, side) (
            max_over_time(breach:betamon_limit_breach_info:held{limit=~"drift|max_share", severity="warning"}[3m]) > 0
            and on (job, portfolio, measure) breach:betamon_limit_breach_info:held{severity="critical"} > 0
          )
          or group without (identity, breach, side) (
            breach:betamon_limit_breach_info:held{limit=~"drift|max_share"} == 0
              unless ignoring (identity) breach:betamon_limit_breach_info:held > 0
            or breach:betamon_limit_breach_info:held > 0
              and ignoring (identity, breach, side) limit:betamon_limit_breach_info:outdated
          )
          or limit:betamon_limit_breach_info:outdated == 2
          or limit:betamon_limit_breach_info:outdated
            and ignoring (identity, breach, side) max_over_time(breach:betamon_limit_breach_info:held[3m]) > 0

      # The open breaches that need a message of their own. A warning waits until it has not been
      # silenced for 75 seconds, so that its message follows any that was held back.
      - record: breach:betamon_limit_breach_info:news
        expr: |
          max without (identity) (breach:betamon_limit_breach_info:held) > 0
            and ignoring (breach, side) limit:betamon_limit_breach_info:outdated
          unless (
            max without (identity) (breach:betamon_limit_breach_info:held{severity="warning"})
            and on (job, portfolio, measure) max_over_time(breach:betamon_limit_breach_info:held{severity="critical"}[75s]) > 0
          )

      # It is present once a holding has been over max_share for 5 minutes.
      - record: portfolio:betamon_portfolio_concentration_alert:min5m
        expr: |
          max by (job, portfolio) (
            min_over_time(betamon_portfolio_concentration_alert{job="beta-monitor"}[5m]) == 1
            and betamon_portfolio_concentration_alert offset 5m == 1
          )

      # A breach gives one of the next three alerts, with the breach's severity. None has a `for`,
      # because the daemon has applied the limit's own. An acknowledgement changes no label, since
      # that would resolve the alert. Prometheus renews an alert's text in Alertmanager only once a
      # minute, so the text says when its figures were read.
      - alert: BetaMonitorLimitBreached
        expr: |
          max without (identity) (breach:betamon_limit_breach_info:held{limit!~"drift|max_share"}) > 0
        annotations:
          summary: "{{ $labels.portfolio }}: the limit {{ $labels.limit }} is breached{{ if eq $value 2.0 }} (acknowledged){{ end }}"
          description: &value_and_bounds |-
            {{- $of := printf "{job=%q, portfolio=%q, limit=%q}" $labels.job $labels.portfolio $labels.limit -}}
            {{- $format := "%.3f" -}}
            {{- $scale := 1 -}}
            {{- with printf "betamon_limit_info%s" $of | query -}}
              {{- $unit := first . | label "unit" -}}
              {{- $large := printf "abs(betamon_limit_value%[1]s) >= 1000 or abs(betamon_limit_min%[1]s) >= 1000 or abs(betamon_limit_max%[1]s) >= 1000" $of -}}
              {{- if eq $unit "money" }}{{ if query $large }}{{ $format = "%.0f" }}{{ else }}{{ $format = "%.4g" }}{{ end }}{{ end -}}
              {{- $small := printf "betamon_limit_value%[1]s < 0.1 or betamon_limit_max%[1]s < 0.1" $of -}}
              {{- if eq $unit "fraction" }}{{ $scale = 100 }}{{ if query $small }}{{ $format = "%.2f%%" }}{{ else }}{{ $format = "%.1f%%" }}{{ end }}{{ end -}}
            {{- end -}}
            {{ $labels.measure }} is {{ with printf "%d * betamon_limit_value%s" $scale $of | query -}}
              {{ first . | value | printf $format }} as of {{ printf "floor(timestamp(betamon_limit_value%s))" $of | query | first | value | humanizeTimestamp }}
            {{- else -}}
              unknown now, and was in breach when last seen
            {{- end -}}
            {{- with printf "%d * betamon_limit_min%s" $scale $of | query }}; min {{ first . | value | printf $format }}{{ end -}}
            {{- with printf "%d * betamon_limit_max%s" $scale $of | query }}; max {{ first . | value | printf $format }}{{ end -}}
            {{- if printf "betamon_limit_overridden%s == 1" $of | query }}, under an override{{ end -}}
            . Breach {{ $labels.breach }}.
          runbook: docs/alerts.md#betamonitorlimitbreached

      # The second part is for a daemon that is too old to export its limits.
      - alert: BetaMonitorPortfolioDrift
        expr: |
          max by (job, portfolio, severity) (breach:betamon_limit_breach_info:held{limit="drift"}) > 0
          or on (job, portfolio) label_replace(
            max by (job, portfolio) (portfolio:betamon_portfolio_drift_alert:held) == 1,
            "severity", "critical", "", ""
          )
        annotations:
          summary: "{{ $labels.portfolio }}: the beta is outside its band{{ if eq $value 2.0 }} (acknowledged){{ end }}"
          description: &beta_and_hedge |-
            {{- $of := printf "betamon_portfolio_%%s{job=%q, portfolio=%%q}" $labels.job -}}
            {{- $name := $labels.portfolio -}}
            {{- $beta := printf $of "beta" $name | query -}}
            {{- if not $beta -}}
              The beta is unknown now. It was outside its band when last seen.
            {{- else -}}
              {{- $benchmark := printf $of "info" $name | query | first | label "benchmark" -}}
              {{- $target := printf $of "target_beta" $name | query | first | value -}}
              {{- $tolerance := printf $of "tolerance" $name | query | first | value -}}
              {{- $beta = $beta | first | value -}}
              {{- printf "Beta %.3f against %s; target %g ± %g.\n" $beta $benchmark $target $tolerance -}}

              {{- with printf "floor(timestamp(betamon_limit_value{job=%q, portfolio=%q, limit='drift'}))" $labels.job $name | query -}}
                As of {{ first . | value | humanizeTimestamp }}, to
              {{- else -}}
                To
              {{- end -}}
              {{- $info := printf $of "info" $name | query | first -}}
              {{- if label "advice" $info }} return to the band, trade the fix
                {{- with label "using" $info }}, using {{ . }},{{ end }} that `beta-monitor status` gives
              {{- else }} return to target,
                {{- if gt $beta $target }} sell{{ else }} buy{{ end -}}
                {{- with printf $of "hedge_notional" $name | printf "abs(%s)" | query -}}
                  {{- printf " %.0f of %s" (first . | value) $benchmark -}}
                {{- else -}}
                  {{- $drift := printf $of "drift" $name | printf "100 * abs(%s)" | query -}}
                  {{- printf " %s worth %.1f%% of NAV" $benchmark (first $drift | value) -}}
                {{- end -}}
                {{- with printf $of "hedge_shares" $name | printf "abs(%s)" | query -}}
                  {{- $shares := first . | value -}}
                  : {{ if ge $shares 100.0 }}{{ printf "%.0f" $shares }}{{ else if ge $shares 0.1 }}{{ printf "%.3f" $shares }}{{ else }}{{ printf "%.6f" $shares }}{{ end }} shares
                {{- end -}}
                {{- with printf $of "hedge_contracts" $name | printf "abs(%s)" | query -}}
                  , or {{ first . | value | printf "%.1f" }} futures contracts
                {{- end -}}
              {{- end -}}
              .

              {{- $causes := printf $of "beta_change" $name | printf "max by (cause) (%s)" -}}
              {{- $movers := printf $of "symbol_beta_change" $name | printf "max by (symbol) (%s)" -}}
              {{- $largest := "sort_desc(topk(3, abs(%[1]s))) * sgn(%[1]s)" -}}
              {{- range $i, $part := printf $largest $causes | query -}}
                {{- if $i }}, {{ else }}{{ "\n" }}It moved by {{ end -}}
                {{- printf "%s %+.3f" (label "cause" $part) (value $part) -}}
              {{- end -}}
              {{- range $i, $part := printf $largest $movers | query -}}
                {{- if $i }}, {{ else }}; mostly {{ end -}}
                {{- printf "%s %+.3f" (label "symbol" $part) (value $part) -}}
              {{- end -}}
              .
            {{- end -}}
          runbook: docs/alerts.md#betamonitorportfoliodrift

      # A warning also waits until the share has been over for 5 minutes, or the breach is that old.
      # The last part is for a daemon that is too old to export its limits.
      - alert: BetaMonitorPortfolioConcentrated
        expr: |
          max by (job, portfolio, severity) (
            breach:betamon_limit_breach_info:held{limit="max_share"} > 0
            unless (
              breach:betamon_limit_breach_info:held{limit="max_share", severity="warning"}
              unless on (job, portfolio) last_over_time(portfolio:betamon_portfolio_concentration_alert:min5m[6m])
              unless ignoring (identity, side) last_over_time(breach:betamon_limit_breach_info:held[1h] offset 5m)
            )
          )
          or on (job, portfolio) label_replace(
            portfolio:betamon_portfolio_concentration_alert:min5m
              unless on (job, portfolio) last_over_time(betamon_portfolio_unwatched[6m]),
            "severity", "warning", "", ""
          )
        annotations:
          summary: "{{ $labels.portfolio }}: one holding is over the limit{{ if eq $value 2.0 }} (acknowledged){{ end }}"
          description: &largest_holding |-
            {{- $of := printf "{job=%q, portfolio=%q}" $labels.job $labels.portfolio -}}
            {{- with printf "topk(1, abs(betamon_portfolio_contribution%s))" $of | query -}}
              {{- $share := printf "betamon_portfolio_largest_share_ratio%s" $of | query -}}
              {{- first . | label "symbol" }} is {{ first $share | value | humanizePercentage }} of
            {{- else -}}
              One holding was too much of
            {{- end }} the beta, which is over max_share
            {{- with printf "floor(timestamp(betamon_limit_value{job=%q, portfolio=%q, limit='max_share'}))" $labels.job $labels.portfolio | query -}}
              , as of {{ first . | value | humanizeTimestamp }}
            {{- end }}.
          runbook: docs/alerts.md#betamonitorportfolioconcentrated

      # The next two repeat the two above with the breach and its side as labels, when there is news.
      - alert: BetaMonitorDriftUpdate
        expr: breach:betamon_limit_breach_info:news{limit="drift"}
        annotations:
          summary: "{{ $labels.portfolio }}: the beta is now {{ $labels.side }} its band"
          description: *beta_and_hedge
          runbook: docs/alerts.md#betamonitordriftupdate

      - alert: BetaMonitorConcentrationUpdate
        expr: |
          breach:betamon_limit_breach_info:news{limit="max_share"}
          and on (job, portfolio, severity) ALERTS{alertname="BetaMonitorPortfolioConcentrated"}
        annotations:
          summary: "{{ $labels.portfolio }}: one holding is now over the limit"
          description: *largest_holding
          runbook: docs/alerts.md#betamonitorconcentrationupdate

      # The reminder of a breach that is four hours old. Alertmanager cannot stop the repeats of an
      # alert and still be sure to send its end, so it repeats this one and none of those above.
      - alert: BetaMonitorBreachUnacknowledged
        expr: |
          max without (identity, side) (breach:betamon_limit_breach_info:held) == 1
          and ignoring (identity, side) last_over_time(breach:betamon_limit_breach_info:held[1h] offset 4h)
        annotations:
          summary: "{{ $labels.portfolio }}: the breach of {{ $labels.limit }} is not acknowledged"
          description: *value_and_bounds
          runbook: docs/alerts.md#betamonitorbreachunacknowledged

      # A daemon that is too old to export its limits says only whether the beta is unknown.
      - alert: BetaMonitorPortfolioUnknown
        expr: |
          max by (job, model, portfolio) (
            betamon_portfolio_info
            and on (job, instance, portfolio) (
              betamon_portfolio_unwatched{job="beta-monitor"} or betamon_portfolio_unknown{job="beta-monitor"}
            ) == 1
          )
        for: 5m
        keep_firing_for: 2m # through a restart or a failover
        labels:
          severity: warning
        annotations:
          summary: |-
            {{- $of := printf "job=%q, portfolio=%q" $labels.job $labels.portfolio -}}
            {{- $others := printf "betamon_limit_unknown{%s, measure!='beta'} == 1" $of | query -}}
            {{ $labels.portfolio }}: {{ if $others }}a limit's value{{ else }}the beta{{ end }} is unknown
          description: |-
            {{- $of := printf "job=%q, portfolio=%q" $labels.job $labels.portfolio -}}
            {{- with printf "max by (limit) (betamon_limit_unknown{%s}) == 1" $of | query -}}
              A breach of {{ range $i, $each := sortByLabel "limit" . }}{{ if $i }} or {{ end }}{{ label "limit" $each }}{{ end }}
            {{- else -}}
              Drift
            {{- end }} cannot be seen. The status page gives the reason.
          runbook: docs/alerts.md#betamonitorportfoliounknown

      - alert: BetaMonitorPortfolioUnreconciled
        expr: min by (job, portfolio) (betamon_portfolio_reconciles{job="beta-monitor"}) == 0
        for: 15m
        keep_firing_for: 2m # through a restart or a failover
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.portfolio }}: the book does not reconcile"
          description: Its beta may be wrong. The status page gives both figures.
          runbook: docs/alerts.md#betamonitorportfoliounreconciled

  - name: beta-monitor-feed
    rules:
      # The daemon has applied stale_after. The minute lets one that was away catch up.
      - alert: BetaMonitorFeedStale
        expr: |
          max by (job, model) (betamon_feed_stale{job="beta-monitor"} and betamon_market_open == 1) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.model }}: the feed is stale"
          description: The market is open and the benchmark is silent. The model's portfolios are unwatched.
          runbook: docs/alerts.md#betamonitorfeedstale

      # A daemon that has been away is behind too, so this waits for it to catch up.
      - alert: BetaMonitorFeedBehind
        expr: |
          max by (job, model) (
            betamon_feed_lag_seconds{job="beta-monitor"}
            and betamon_feed_behind == 1
            and betamon_market_open == 1
          )
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.model }}: the feed is behind"
          description: Ticks arrive {{ $value | humanizeDuration }} after their timestamps, so every beta and alert is that late.
          runbook: docs/alerts.md#betamonitorfeedbehind

      - alert: BetaMonitorSymbolsLate
        expr: max by (job, model) (betamon_symbols_late{job="beta-monitor"} and betamon_market_open == 1) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }}: the ticks of some symbols are always late"
          description: "{{ $value }} symbol(s) tick only after their bars have closed, and get no new prices. The status page names them."
          runbook: docs/alerts.md#betamonitorsymbolslate

      - alert: BetaMonitorPricesFrozen
        expr: max by (job, model) (betamon_symbols_frozen{job="beta-monitor"} and betamon_market_open == 1) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }}: some prices are frozen"
          description: "{{ $value }} symbol(s) repeat one price under new timestamps, and are not trusted. The status page names them."
          runbook: docs/alerts.md#betamonitorpricesfrozen

      # Ticks outside the allow-list are rejected because the user asked for that.
      - alert: BetaMonitorTicksRejected
        expr: |
          rate(betamon_ticks_rejected_total{job="beta-monitor", reason!~"symbol_not_listed|.*_positions|bad_action"}[5m])
          > ignoring (reason) group_left 0.01 * rate(betamon_ticks_total[5m])
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: many ticks are rejected as {{ $labels.reason }}"
          description: '{{ $value | printf "%.2f" }} a second, over 1% of the valid ones. The log has an example.'
          runbook: docs/alerts.md#betamonitorticksrejected

      # One is enough: the daemon goes on measuring positions that are no longer held.
      # increase() misses what a new leader counted before its first scrape. So here and in the next
      # rule, any count also fires if its series is new or its process has restarted.
      - alert: BetaMonitorUpdateRejected
        expr: |
          max by (job, reason) (
            increase(betamon_ticks_rejected_total{job="beta-monitor", reason=~"bad_positions|bad_action"}[15m]) > 0
            or (
              betamon_ticks_rejected_total{job="beta-monitor", reason=~"bad_positions|bad_action"} > 0
              unless (
                betamon_ticks_rejected_total{job="beta-monitor", reason=~"bad_positions|bad_action"} offset 15m
                unless on (job, instance) changes(process_start_time_seconds[15m]) > 0
              )
            )
          )
        labels:
          severity: warning
        annotations:
          summary: "A message was rejected as {{ $labels.reason }}"
          description: A book, split or dividend did not take effect. The log says why.
          runbook: docs/alerts.md#betamonitorupdaterejected

      - alert: BetaMonitorSuspectedSplit
        expr: |
          max by (job, model) (
            increase(betamon_suspected_splits_total{job="beta-monitor"}[1h]) > 0
            or (
              betamon_suspected_splits_total{job="beta-monitor"} > 0
              unless (
                betamon_suspected_splits_total{job="beta-monitor"} offset 1h
                unless on (job, instance) changes(process_start_time_seconds[1h]) > 0
              )
            )
          )
          or max by (job, model) (
            increase(betamon_unusual_moves_total{job="beta-monitor"}[1h]) > 0
            or (
              betamon_unusual_moves_total{job="beta-monitor"} > 0
              unless (
                betamon_unusual_moves_total{job="beta-monitor"} offset 1h
                unless on (job, instance) changes(process_start_time_seconds[1h]) > 0
              )
            )
          )
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }}: a price jumped as in a split"
          description: If it was one, the quantity held and its weight are wrong. The status page names the symbol.
          runbook: docs/alerts.md#betamonitorsuspectedsplit

  - name: beta-monitor-service
    rules:
      # A target fails, or there is none, or an identity has no leader. Identities are remembered
      # for a day, so that a shard which drops out of service discovery is missed.
      - alert: BetaMonitorDown
        expr: |
          up{job="beta-monitor"} == 0
          or absent(up{job="beta-monitor"})
          or max by (job, identity) (
            last_over_time(betamon_build_info{job="beta-monitor"}[1d])
            unless on (job, instance) up == 0
            unless on (job, identity) (betamon_build_info and on (job, instance) betamon_leader == 1)
          )
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ or $labels.instance $labels.identity $labels.job }} is down"
          description: |-
            {{- if $labels.instance -}}
              Prometheus cannot scrape it. Unless a standby leads, its portfolios are unwatched.
            {{- else if $labels.identity -}}
              No process leads under this identity. Its portfolios are unwatched.
            {{- else -}}
              Prometheus has no target for this job. No portfolio is watched.
            {{- end -}}
          runbook: docs/alerts.md#betamonitordown

      - alert: BetaMonitorStoreFailing
        expr: betamon_store_failing{job="beta-monitor"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }}: the database fails"
          description: No new tick counts until it works again. The broker queues them meanwhile.
          runbook: docs/alerts.md#betamonitorstorefailing

      - alert: BetaMonitorDiskFilling
        expr: >
          betamon_database_disk_free_bytes{job="beta-monitor"}
            < 2 ^ 28 + betamon_database_size_bytes - min_over_time(betamon_database_size_bytes[3d])
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: the database's disk is nearly full"
          description: "{{ $value | humanize }}B are free. On a full disk, no new tick counts."
          runbook: docs/alerts.md#betamonitordiskfilling

      - alert: BetaMonitorDatabaseGrowing
        expr: >
          betamon_database_size_bytes{job="beta-monitor"} > 10e9
            and betamon_database_size_bytes - min_over_time(betamon_database_size_bytes[3d]) > 200e6
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: the database keeps growing"
          description: It takes {{ $value | humanize }}B, and grew by over 200MB in three days.
          runbook: docs/alerts.md#betamonitordatabasegrowing

      - alert: BetaMonitorReloadFailed
        expr: betamon_config_last_reload_successful{job="beta-monitor"} == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: a reload failed"
          description: The configuration, or a file that it names, is bad, and its last good version is in force. The status page names it.
          runbook: docs/alerts.md#betamonitorreloadfailed

      - alert: BetaMonitorHistoryFileFailing
        expr: betamon_history_files_failing{job="beta-monitor"} > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: a history file is left out"
          description: It is missing, invalid or half written, so its new prices do not count. The status page names it.
          runbook: docs/alerts.md#betamonitorhistoryfilefailing

      - alert: BetaMonitorNotificationsUndelivered
        expr: sum by (job, target) (betamon_notifications_waiting{job="beta-monitor"}) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Notifications do not reach {{ $labels.target }}"
          description: "{{ $value }} waiting. They are kept, and tried again in order."
          runbook: docs/alerts.md#betamonitornotificationsundelivered

      - alert: BetaMonitorNotificationsSetAside
        expr: sum by (job, target) (betamon_notifications_set_aside{job="beta-monitor"}) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.target }} refuses notifications"
          description: "{{ $value }} set aside. The log says what they were."
          runbook: docs/alerts.md#betamonitornotificationssetaside
