package time_test

second := 1000000000

hour := 3600 * second

# A Sunday: 2024-03-10, 06:30:05.12 UTC, half an hour before New York's clocks go forward.
moment := 1710052205120000000

at(text) := time.parse_rfc3339_ns(text)

test_now_stands_still if {
	first := time.now_ns()
	first > moment
	first == time.now_ns()
}

test_parse_rfc3339 if every text, wanted in {
	"2024-03-10T06:30:05.12Z": moment,
	"2024-03-10T12:00:05,120+05:30": moment,
	"2024-03-10T6:30:05.1200000009Z": moment,
	"1970-01-02T01:00:00+24:60": 0,
	"2262-04-11T23:47:16.854775807Z": 9223372036854775807,
	"1677-09-21T00:12:43.145224192Z": -9223372036854775808,
} {
	at(text) == wanted
}

test_parse_rfc3339_refuses if [text |
	some text in [
		"2024-03-10", "2024-03-10t06:30:05z", "2024-03-10T06:30:05", "2024-03-10T06:30:05Z ",
		"2023-02-29T00:00:00Z", "2016-12-31T23:59:60Z", "2262-04-11T23:47:16.854775808Z",
	]
	at(text)
] == []

test_parse_by_layout if every case in [
	["RFC822Z", "10 mAR 24 07:30 +0100", "2024-03-10T06:30:00Z"],
	["ANSIC", "Fri Mar   1 06:30:05 2024", "2024-03-01T06:30:05Z"],
	["January 2, 2006 3:04PM", "March 9, 2024 12:15AM", "2024-03-09T00:15:00Z"],
	["06 3pm", "68 1pm", "2068-01-01T13:00:00Z"],
	["06", "69", "1969-01-01T00:00:00Z"],
	["06", "-5", "1995-01-01T00:00:00Z"],
	["2006 002", "2024 060", "2024-02-29T00:00:00Z"],
	["_2006 ", "_2024", "2024-01-01T00:00:00Z"],
	["2006 05", "2024 01.5", "2024-01-01T00:00:01.5Z"],
	["2006 05.00", "2024 01,25", "2024-01-01T00:00:01.25Z"],
	["2006 MST", "2024 GMT+3", "2024-01-01T00:00:00Z"],
	["2006 -07 MST", "2024 +03 UTC", "2024-01-01T00:00:00Z"],
	["2006 -07:00:00", "2024 -00:00:02", "2024-01-01T00:00:02Z"],
	["2006 -07:00:00", "2024 -00:00:01", "2024-01-01T00:00:00Z"],
] {
	time.parse_ns(case[0], case[1]) == at(case[2])
}

test_parse_by_layout_refuses if [case |
	some case in [
		["15:04", "06:30"], ["2006-01", "2024-3"], ["2006 01 002", "2024 03 060"], ["2006 002", "2023 366"],
		["2006 05.00", "2024 01.5"], ["2006 3PM", "2024 1pm"], ["2006 MST", "2024 ABCD"], ["2006 -07", "2024 Z"],
	]
	time.parse_ns(case[0], case[1])
] == []

test_format_defaults if every given in [moment, [moment], [moment, ""], [moment, "UTC", ""]] {
	time.format(given) == "2024-03-10T06:30:05.12Z"
}

test_format_by_layout if every case in [
	["America/New_York", "RFC1123", "Sun, 10 Mar 2024 01:30:05 EST"],
	["Asia/Kathmandu", "MST Z07 -0700 Z07:00:00", "+0545 +05 +0545 +05:45:00"],
	["UTC", "Z0700 -07:00", "Z +00:00"],
	["UTC", "Monday January 3:4:5pm __2 002", "Sunday March 6:30:5am  70 070"],
	["UTC", "Month Janitor _2006", "Month Janitor _2024"],
	["UTC", ".0 ,000 .9999 .0000000000", ".1 ,120 .12 .120000000"],
	["UTC", "Kitchen", "Kitchen"],
] {
	time.format([moment, case[0], case[1]]) == case[2]
}

test_zone_rules_hold_in_any_year if {
	time.format([at("2200-07-01T00:00:00Z"), "Europe/Paris", "15 MST"]) == "02 CEST"
	time.format([at("1800-07-01T00:00:00Z"), "Europe/Paris", "MST -07:00:00"]) == "LMT +00:09:21"
}

test_date_clock_and_weekday if {
	[time.date(moment), time.clock(moment), time.weekday(moment)] == [[2024, 3, 10], [6, 30, 5], "Sunday"]
	west := [moment, "Pacific/Honolulu"]
	[time.date(west), time.clock(west), time.weekday(west)] == [[2024, 3, 9], [20, 30, 5], "Saturday"]
	time.clock(-1) == [23, 59, 59]
	time.date(1e18) == [2001, 9, 9]
}

test_bad_times if [given |
	some given in json.unmarshal(`[
		0.5, 9223372036854775808, "0", [], [0, 1], [0, "UTC", 1], [0, "Europe"], [0, "Europe/Nowhere"]
	]`)
	time.date(given)
] == []

test_add_date_carries_over if {
	time.add_date(at("2024-01-31T01:02:03.4Z"), 0, 1, 0) == at("2024-03-02T01:02:03.4Z")
	time.add_date(at("2024-02-29T00:00:00Z"), 1.0, -14, -29) == at("2023-11-30T00:00:00Z")
}

test_add_date_keeps_the_wall_clock if every case in [
	["2024-03-09T12:00:00-05:00", "America/New_York", "2024-03-10T12:00:00-04:00"],
	["2024-03-09T02:30:00-05:00", "America/New_York", "2024-03-10T01:30:00-05:00"],
	["2024-03-30T02:30:00+01:00", "Europe/Paris", "2024-03-31T03:30:00+02:00"],
	["2024-10-26T02:30:00+02:00", "Europe/Paris", "2024-10-27T02:30:00+01:00"],
] {
	time.add_date([at(case[0]), case[1]], 0, 0, 1) == at(case[2])
}

test_add_date_limits if {
	[years | some years in [293, -293, 0.5, 1000000000000]; time.add_date(0, years, 0, 0)] == []
	time.add_date(0, 0, 0, 144115188075855872) == 0
}

test_diff if {
	early := at("2023-01-31T23:59:59Z")
	time.diff(early, moment) == [1, 1, 9, 6, 30, 6]
	time.diff(moment, early) == [1, 1, 9, 6, 30, 6]
	time.diff([moment, "America/New_York"], moment + hour) == [0, 0, 0, 2, 0, 0]
	time.diff(moment, [moment + hour, "America/New_York"]) == [0, 0, 0, 1, 0, 0]
	time.diff([at("2024-10-27T00:50:00Z"), "Europe/Paris"], at("2024-10-27T01:10:00Z")) == [-1, 11, 30, 23, 20, 0]
}

test_durations if every text, wanted in {
	"-0": 0,
	"+1h.5m1.s": hour + (31 * second),
	"1ms1us1\u00b5s1\u03bcs1.9ns": 1003001,
	"-1.5d2h": -38 * hour,
	"1y1w": 8928 * hour,
	"-9223372036854775808ns": -9223372036854775808,
} {
	time.parse_duration_ns(text) == wanted
}

test_bad_durations if [text |
	some text in ["", "-", "1", "h", ".s", "1.2.3s", "1h 2m", "1H", "1e3s", "1d1\u03bcs", "293y", "9223372036854775808ns"]
	time.parse_duration_ns(text)
] == []
