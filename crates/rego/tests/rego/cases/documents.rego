package documents_test

server := {"name": "web", "a/b": {"~": 1, "c": 2}, "ports": [{"n": 80, "up": true}, {"n": 443}], "tags": {"x", "y"}}

test_filter if {
	every case in [
		[["name", "missing"], {"name": "web"}],
		[{"//a~1b/~0"}, {"a/b": {"~": 1}}],
		[["ports/1", ["ports", "0", "n"]], {"ports": [{"n": 80}, {"n": 443}]}],
		[[["ports", 0]], {"ports": []}],
		[["tags/x", "name/below"], {"tags": {"x"}, "name": "web"}],
		[["tags/x", "tags"], {"tags": {"x", "y"}}],
		[["", []], {}],
	] {
		json.filter(server, case[0]) == case[1]
	}
}

test_remove if {
	json.remove(server, ["a~1b", "ports/0/up", "ports/1", "tags/y"]) == {"name": "web", "ports": [{"n": 80}], "tags": {"x"}}
	json.remove(server, ["", "name/below", ["ports", 0]]) == server
}

test_wrong_types if {
	[r | r := json.filter(json.unmarshal("[1]"), ["0"])] == []
	[r | r := json.remove(server, json.unmarshal("[1]"))] == []
	[r | r := json.patch(server, json.unmarshal("{}"))] == []
}

test_patch if {
	every case in [
		[{"op": "add", "path": "/a/-", "value": 3}, {"a": [1, 2, 3]}],
		[{"op": "add", "path": ["a", 0], "value": 3}, {"a": [3, 1, 2]}],
		[{"op": "add", "path": "/", "value": 3}, {"a": [1, 2], "": 3}],
		[{"op": "remove", "path": "a/+1.0"}, {"a": [1]}],
		[{"op": "replace", "path": "", "value": 3}, 3],
		[{"op": "move", "from": "/a/0", "path": "/a/1"}, {"a": [2, 1]}],
		[{"op": "copy", "from": "", "path": "/b"}, {"a": [1, 2], "b": {"a": [1, 2]}}],
		[{"op": "test", "path": "/a/1", "value": 2}, {"a": [1, 2]}],
	] {
		json.patch({"a": [1, 2]}, [case[0]]) == case[1]
	}
}

test_patch_fails if {
	every operation in [
		`{"op": "add", "path": "/a/3", "value": 3}`,
		`{"op": "add", "path": "/b/c", "value": 3}`,
		`{"op": "add", "path": "/b"}`,
		`{"op": "remove", "path": "/a/01"}`,
		`{"op": "remove", "path": "/a/-"}`,
		`{"op": "replace", "path": "/b", "value": 3}`,
		`{"op": "move", "from": "/a", "path": "/a/0"}`,
		`{"op": "test", "path": "/a/0", "value": "1"}`,
		`{"op": "swap", "path": "/a"}`,
	] {
		[r | r := json.patch({"a": [1, 2]}, [json.unmarshal(operation)])] == []
	}
}

test_patch_sets if {
	json.patch({"x"}, [{"op": "add", "path": "y", "value": "y"}, {"op": "remove", "path": "x"}]) == {"y"}
	json.patch({[1]}, [{"op": "add", "path": [[1], "-"], "value": 2}]) == {[1, 2]}
	[r | r := json.patch({"x"}, [{"op": "add", "path": "y", "value": "z"}])] == []
}

test_patch_looks_into_an_array_as_it_was_at_first if {
	operations := [{"op": "remove", "path": "/0"}, {"op": "add", "path": "/0/b", "value": 3}]
	json.patch([{"a": 1}, {"a": 2}], operations) == [{"a": 1, "b": 3}]
}

test_patch_forgets_a_scalar_that_it_shifts_onto_a_collection if {
	operations := [
		{"op": "add", "path": "/0", "value": {}},
		{"op": "add", "path": "/0", "value": 1},
		{"op": "add", "path": "/0", "value": 2},
		{"op": "add", "path": "/1/-", "value": 3},
	]
	json.patch([["a"], ["b"]], operations) == [2, ["b", 3], {}, ["a"], ["b"]]
}
