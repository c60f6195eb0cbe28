"""What both ends of a connection share: addresses, keys and envelopes. docs/wire-format.md defines them."""
