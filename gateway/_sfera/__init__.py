"""The ground's side of SFERA 4 (UIC IRS 90940), without I/O. A message's address is its topic, with port 0."""
