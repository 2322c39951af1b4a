def level_set_polynomial(*a): raise NotImplementedError
