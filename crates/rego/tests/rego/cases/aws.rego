package aws_test

request := {
	"method": "GET",
	"url": "https://example.org:8443/a b?x=1",
	"headers": {
		"X-Mine": "1",
		"User-Agent": "u",
	},
	"body": {
		"a": 1,
	},
}

config := {"aws_service": "s3", "aws_region": "here", "aws_access_key": "id", "aws_secret_access_key": "secret"}

headers(change, settings) := providers.aws.sign_req(object.union(request, change), object.union(config, settings), 1700000000000000000).headers

test_signing_adds_headers if {
	providers.aws.sign_req(request, config, 1700000000000000000) == object.union(request, {"headers": {
		"Authorization": "AWS4-HMAC-SHA256 Credential=id/20231114/here/s3/aws4_request,SignedHeaders=host;x-amz-content-sha256;x-amz-date;x-mine,Signature=9e716ff81dfc72a80a08a390197601748ac422a220308aaedae3a2309cd23556",
		"User-Agent": "u",
		"X-Mine": "1",
		"host": "example.org:8443",
		"x-amz-content-sha256": "015abd7f5cc57a2dd94b7590f04ad8084273905ee33ec5cebeae62276a97f862",
		"x-amz-date": "20231114T221320Z",
	}})
}

test_a_raw_body_comes_first if headers({"raw_body": "x"}, {})["x-amz-content-sha256"] == crypto.sha256("x")

test_settings if {
	headers({}, {"disable_payload_signing": true})["x-amz-content-sha256"] == "UNSIGNED-PAYLOAD"
	not headers({}, {"aws_service": "ec2"})["x-amz-content-sha256"]
	headers({}, {"aws_session_token": "t"})["x-amz-security-token"] == "t"
}

test_errors if {
	every change in [{"other": 1}, {"url": "%"}, {"method": 1}, {"headers": 1}] { [r | r := headers(change, {})] == [] }
	every settings in [{"aws_region": 1}, {"disable_payload_signing": 1}] { [r | r := headers({}, settings)] == [] }
}
