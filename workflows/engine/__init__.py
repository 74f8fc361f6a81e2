"""All that leans on what aiida-core does not promise. No other package imports plumpy or AiiDA's inner modules."""
