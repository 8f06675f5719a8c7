"""What the analyses of one group in each study share: proportions, rates and correlations."""
