"""`ovm report`: what a service day's advice achieved, from the state file. docs/report.md defines each figure."""
