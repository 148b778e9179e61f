"""Surveys and catch, with unfished biomass and recruitment that drifts."""
