"""Two queues that may announce their delays: the derivation and the proofs."""
