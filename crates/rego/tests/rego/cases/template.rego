package template_test

variables := {"name": "ann", "zero": 0, "none": null, "list": ["a", null, 2], "empty": [], "map": {"y": true, "x": {"z": 1}}}

renders(cases) if {
	every case in cases {
		strings.render_template(case[0], variables) == case[1]
	}
}

test_values if renders([
	["{{.name}} {{$.map.x.z}} {{(.map).y}}", "ann 1 true"],
	["{{.list}} {{.map}}", "[a <nil> 2] map[x:map[z:1] y:true]"],
	["{{.none}} {{.absent.below}} <no value>", "<undefined> <undefined> <undefined>"],
	["{{-3}} {{\"}}\\u00e9\\101\\n\"}} {{`\\n`}}", "-3 }}éA\n \\n"],
	["a \n{{- /* note */ -}} b {{- 1 }} c", "ab1 c"],
])

test_blocks if renders([
	["{{if .empty}}a{{else if .zero}}b{{else}}c{{end}}", "b"],
	["{{with .none}}a{{else with .map.x}}{{.z}}{{end}}", "1"],
	["{{range $i, $v := .list}}{{if $i}},{{end}}{{$v}}{{end}}", "a,<undefined>,2"],
	["{{range $k, $v := .map}}{{$k}}{{end}}{{range .absent}}a{{else}}b{{end}}", "xyb"],
	["{{range 9}}{{if eq . 1}}{{continue}}{{else if gt . 2}}{{break}}{{end}}{{.}}{{end}}", "02"],
	["{{$a := 1}}{{if true}}{{$a = 2}}{{$a := 3}}{{end}}{{$a}}", "2"],
])

test_functions if renders([
	[`{{or .absent .name (len 1)}} {{and .name .empty}} {{not .none}}`, "ann [] true"],
	[`{{eq .name "bo" "ann"}} {{eq .zero "0"}} {{ne .none nil}} {{le "b" .name}} {{.list | len | lt 2}}`, "true true false false true"],
	[`{{index .map "x" "z"}} {{index .list 0}} {{index .name 0}} {{index .map "absent"}}`, "1 a 97 <undefined>"],
	[`{{print 1 2 .zero true .absent}} {{printf "%s:%d%%%v" .name 5 .empty}} {{println "a" "b"}}`, "1 20true <nil> ann:5%[] a b\n"],
])

test_errors if {
	every template in [
		"{{", "{{}}", "{{if .name}}", "{{end}}", "{{break}}", "{{upper .name}}", "{{$x}}", "{{nil}}", "{{.name | 1}}",
		"{{.none.below}}", "{{.name 1}}", "{{eq .zero 0}}", "{{index .list 3}}", "{{range .name}}{{end}}", "{{/* a */ }}",
	] {
		[r | r := strings.render_template(template, variables)] == []
	}
}

test_variables_must_be_json if {
	every value in [{1}, {1: 2}, "\u0001", hex.decode("ff")] {
		[r | r := strings.render_template("text", {"unused": value})] == []
	}
}
