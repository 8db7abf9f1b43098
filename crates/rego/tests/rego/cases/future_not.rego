package future_not_test

import future.keywords.not

test_not_covers_its_operands if not endswith(input.missing, "a")

test_not_is_judged_anew_in_each_round if [x | some x in [1, 2]; not { x == 1 }] == [2]
