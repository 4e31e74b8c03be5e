"""What every analysis shares: records, options, uncertain values, notes and tables. It knows no kind of test."""
