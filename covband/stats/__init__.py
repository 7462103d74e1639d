"""The statistics: arrays in, frozen dataclasses out, on a domain rescaled to [0, 1]. Internal."""
