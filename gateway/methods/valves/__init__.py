"""Aortic opening and closure, in ms from R, by each of the rules that `FeatureOptions.ao_rule` names."""
