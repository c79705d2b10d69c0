"""The steps from a source's rows to requests: selecting them, numbering them and filling their gaps."""
