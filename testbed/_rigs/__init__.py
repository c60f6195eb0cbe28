"""From a name, a config or an address to an open rig."""
