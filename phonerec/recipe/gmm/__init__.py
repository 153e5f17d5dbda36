"""Stages 3 and 6: monophone, triphone and speaker-adaptive GMM-HMMs."""
