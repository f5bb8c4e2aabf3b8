"""Two queues that may announce their delays: the solver and the direct check."""
