"""Work that is done on a rig: training, bring-up, campaigns, studies and the station."""
