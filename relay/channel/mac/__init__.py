"""Medium access: who transmits when. Each rule is one subclass of `base.Mac`."""
