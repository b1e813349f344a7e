models:
  - name: bids
    description: >-
      The bid with the least expected cost under `[market]`. One row per plant or group, day-ahead
      issue and market interval.
    data_tests:
      - always:
          name: bids_are_not_negative
          arguments: {condition: bid_mw >= 0, time_column: issued_at}

  - name: bids_backtest
    description: >-
      The backtest's bids, settled. One row per plant or group, market interval and strategy, from
      the last issue before the gate closed.

  - name: market_scores
    description: >-
      What each strategy's bids cost and earned, on the same measured intervals. One row per plant
      or group and strategy, for the backtest and for the live bids.
