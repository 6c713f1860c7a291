"""From the nodes' records to a run's summary, through the judge, the tally and the statistics. It knows no target."""
