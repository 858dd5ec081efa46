# Prometheus alert rules for azbridge. Add this file under rule_files.
groups:
  - name: azbridge
    rules:
      - alert: AzbridgeReloadStuck
        expr: azbridge_reload_failing == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses its new config, and may be holding back a revocation"
          description: The old config is still serving. /status on the admin listener has the cause.

      # Give each site a job of its own. A roll-out that ends within 15 minutes does not fire this.
      - alert: AzbridgeReplicasDiffer
        expr: count by (job, namespace) (count by (job, namespace, revision) (azbridge_revision_info)) > 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "The replicas of {{ $labels.job }} serve {{ $value }} revisions, and may give different answers"
          description: azbridge_revision_info shows which has which, and revision_parts in /status what differs.

      # The revision leaves these out, and a rule that reads the clock or a later release may answer otherwise.
      - alert: AzbridgeRuntimesDiffer
        expr: count by (job, namespace) (count by (job, namespace, version, utc_offset) (azbridge_runtime_info)) > 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The replicas of {{ $labels.job }} differ in their release or time zone, and may give different answers"
          description: azbridge_runtime_info shows which has which.

      - alert: AzbridgeBundleFailing
        expr: azbridge_bundle_healthy == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The bundle {{ $labels.bundle }} on {{ $labels.instance }} is failing, and may be holding back a revocation"

      - alert: AzbridgeBundleNearMaxAge
        expr: |
          time() - azbridge_bundle_confirmed_timestamp_seconds > azbridge_bundle_max_age_seconds / 2
            and azbridge_bundle_healthy == 0
        labels: {severity: critical}
        annotations:
          summary: "The bundle {{ $labels.bundle }} on {{ $labels.instance }} was last confirmed {{ $value | humanizeDuration }} ago; past max_age, decisions are Indeterminate"

      - alert: AzbridgeExpiresSoon
        expr: azbridge_expiry_timestamp_seconds - time() > 0 and azbridge_expiring == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.kind }} of {{ $labels.key }} on {{ $labels.instance }} expires in {{ $value | humanizeDuration }}"
          description: expiries in a server's /status names it.

      - alert: AzbridgeExpired
        expr: azbridge_expiry_timestamp_seconds <= time()
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A {{ $labels.kind }} of {{ $labels.key }} on {{ $labels.instance }} has expired"
          description: expiries in a server's /status names it.

      - alert: AzbridgeIndeterminateRising
        expr: |
          sum without (handler, decision) (rate(azbridge_decisions_total{decision="Indeterminate"}[5m]))
            / sum without (handler, decision) (rate(azbridge_decisions_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Chain {{ $labels.chain }} on {{ $labels.instance }} cannot answer {{ $value | humanizePercentage }} of its questions"
          description: Callers refuse these requests. The handler label of azbridge_decisions_total shows where they fail.

      - alert: AzbridgeShadowDisagrees
        expr: increase(azbridge_shadow_requests_total{result="disagreed"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.chain }} and its shadow {{ $labels.shadow }} on {{ $labels.instance }} give different answers"

      - alert: AzbridgeShadowSideFailing
        expr: |
          rate(azbridge_shadow_requests_total{result=~"failed|old_failed|both_failed"}[5m])
            > ignoring (result) group_left 0.01 * sum without (result) (rate(azbridge_shadow_requests_total{result!="skipped"}[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.chain }} and its shadow {{ $labels.shadow }} on {{ $labels.instance }} are not being compared:
            {{ if eq $labels.result "failed" }}the new side fails{{ else if eq $labels.result "old_failed" }}the old side fails{{ else }}both sides fail{{ end }}

      - alert: AzbridgeRefusingCallers
        expr: |
          rate(azbridge_requests_refused_total[5m])
            > ignoring (cause) group_left 0.01 * sum without (chain, handler, decision) (rate(azbridge_decisions_total[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} turns requests away as {{ $labels.cause }}"

      - alert: AzbridgeDecisionLogLosingRecords
        expr: increase(azbridge_decision_log_records_total{result="lost"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its decision log"

      - alert: AzbridgeDirectoryServerDown
        expr: azbridge_directory_healthy == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use {{ $labels.server }}"

      - alert: AzbridgeSubtreeLapsed
        expr: azbridge_directory_lapsed_subtrees > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "On {{ $labels.instance }}, a directory's subtree has lost its servers and takes its parent's policy"

      - alert: AzbridgeIssuerDown
        expr: azbridge_issuer_healthy == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot fetch the keys of {{ $labels.issuer }}"

      - alert: AzbridgePluginRestarting
        expr: increase(azbridge_handler_restarts_total[15m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "Handler {{ $labels.handler }} on {{ $labels.instance }} keeps restarting"

      - alert: AzbridgeSubjectsReloadStuck
        expr: azbridge_subjects_reload_failing == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The subject service {{ $labels.instance }} refuses a changed file, and may be holding back a revocation"
          description: The earlier files are still serving. Its log has the cause.

      - alert: AzbridgeSubjectsStoreFailing
        expr: |
          sum without (result) (rate(azbridge_subjects_lookups_total{result="failed"}[5m]))
            / sum without (result) (rate(azbridge_subjects_lookups_total[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The subject service {{ $labels.instance }} cannot answer {{ $value | humanizePercentage }} of its look-ups"
