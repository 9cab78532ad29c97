# Example Prometheus rules; see observability.md. Counters are per proxy and are summed.
# Ledger gauges are the same on every proxy of a shared store, so they take the maximum.
groups:
  - name: strangler
    rules:
      - alert: StranglerModernFailing
        expr: >-
          sum by (migration) (rate(strangler_request_failures_total{side="modern"}[5m]))
          / sum by (migration) (rate(strangler_requests_total{side="modern"}[5m])) > 0.02
        for: 5m
        labels: { severity: page }
        annotations:
          summary: "Modern fails {{ $value | humanizePercentage }} of {{ $labels.migration }}. Fallback may hide it."

      - alert: StranglerModernSlow
        expr: >-
          histogram_quantile(0.95, sum by (migration, le) (rate(strangler_request_duration_seconds_bucket{side="modern"}[10m])))
          > 0.05 + 2 * histogram_quantile(0.95, sum by (migration, le) (rate(strangler_request_duration_seconds_bucket{side="legacy"}[10m])))
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: "Modern's p95 for {{ $labels.migration }} is more than twice legacy's."

      - alert: StranglerBreakerOpen
        expr: max by (migration, side) (max_over_time(strangler_breaker_state{state="open"}[1m])) == 1
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "The breaker for {{ $labels.side }} keeps opening ({{ $labels.migration }})."

      - alert: StranglerRefusingRequests
        expr: sum(rate(strangler_refusals_total{status="503"}[5m])) > 0.1
        for: 5m
        labels: { severity: page }
        annotations:
          summary: "The proxy itself answers 503."

      - alert: StranglerAnswersDiffer
        expr: >-
          sum by (migration) (rate(strangler_shadow_total{outcome="mismatched"}[15m]))
          / sum by (migration) (rate(strangler_shadow_total{outcome=~"matched|mismatched"}[15m])) > 0.01
        for: 15m
        labels: { severity: ticket }
        annotations:
          summary: "The sides of {{ $labels.migration }} answer differently. Run strangler report."

      - alert: StranglerCannotTranslate
        expr: sum by (migration, direction, field) (increase(strangler_translation_failures_total[15m])) > 0
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.field }} cannot be translated in a {{ $labels.direction }} of {{ $labels.migration }}."

      - alert: StranglerBacklogOld
        expr: >-
          max by (migration) (strangler_backlog_age_seconds) > 300
          and max by (migration) (strangler_toggle{toggle="sync"}) == 1
          and max by (migration) (strangler_toggle{toggle="retired"}) == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "A follower of {{ $labels.migration }} is {{ $value | humanizeDuration }} behind."

      - alert: StranglerDeadKeys
        expr: max by (migration) (strangler_dead_keys) > 0
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $value }} keys of {{ $labels.migration }} cannot be copied."

      - alert: StranglerConflicts
        expr: max by (migration) (strangler_conflicts) > 0
        for: 1m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $value }} keys of {{ $labels.migration }} wait for a choice. Run strangler conflicts."

      - alert: StranglerSyncFault
        expr: max by (migration) (strangler_sync_faults) > 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "Sync or capture of {{ $labels.migration }} needs a person. strangler status says why."

      - alert: StranglerCaptureLagging
        expr: max by (migration, side) (strangler_capture_lag_seconds) > 60
        for: 5m
        labels: { severity: page }
        annotations:
          summary: "Capture on {{ $labels.side }} is {{ $value | humanizeDuration }} behind ({{ $labels.migration }})."

      - alert: StranglerFieldDropped
        expr: sum by (migration, field) (increase(strangler_unlisted_fields_total{outcome="dropped"}[15m])) > 0
        labels: { severity: page }
        annotations:
          summary: "Writes to {{ $labels.migration }} lose {{ $labels.field }}, which no mapping lists."

      - alert: StranglerRehearsalDiverged
        expr: sum by (migration) (increase(strangler_rehearsals_total{outcome="diverged"}[15m])) > 0
        labels: { severity: ticket }
        annotations:
          summary: "Modern stores a write to {{ $labels.migration }} differently. Run strangler report."

      - alert: StranglerRampRolledBack
        expr: >-
          max by (migration) (strangler_ramp_state{state="rolled-back"}) == 1
          and max by (migration) (strangler_toggle{toggle="percent"}) == 0
        labels: { severity: ticket }
        annotations:
          summary: "The ramp of {{ $labels.migration }} rolled back. strangler status says why."

      - alert: StranglerLedgerUnreachable
        expr: strangler_ledger_up == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "{{ $labels.instance }} cannot read the ledger of {{ $labels.migration }}."

      - alert: StranglerTogglesStale
        expr: strangler_toggle_source_up == 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.instance }} runs {{ $labels.migration }} on its last known toggles."
