package future_not_test

import future.keywords.not

test_not_covers_its_operands if not endswith(input.missing, "a")
