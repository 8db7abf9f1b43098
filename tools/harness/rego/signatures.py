"""The built-ins that policies call, with the kinds of their arguments and results."""

import re
from dataclasses import dataclass

from harness.rego.tokens import ALGORITHMS

# What needs the network, the clock or chance, what Ashlar leaves to an OPA server, and what is only syntax.
LEFT_OUT = re.compile(
    r"(graphql|crypto\.x509|rego|providers|internal)\..*|crypto\.parse_private_keys|json\.\w+_schema|http\.send"
    r"|net\.lookup_ip_addr|opa\.runtime|time\.now_ns|rand\.intn|uuid\.rfc4122|print|assign|eq|walk"
)

# `a,b x y > z` says that a and b take an x and a y and give a z. `(x+y)` is an array of an x and a y.
_COMMON = """
abs,ceil,floor,round num > num
count [any > num; count {str > num; count :num > num; count str > num
sum,product,max,min [num > num; sum,max,min {num > num; max,min [str > str
sort [num > [num; sort {num > [num; sort {str > [str; sort [str > [str
array.concat [num [num > [num; array.concat [str [str > [str
array.reverse [str > [str; array.slice [num int int > [num
is_array,is_boolean,is_null,is_number,is_object,is_set,is_string any > bool
lower,upper,trim_space str > str; type_name any > str
concat part [str > str; concat part {str > str; split str part > [str
contains,startswith,endswith str str > bool
object.get :num str num > num; object.get :str str str > str; object.keys :num > {str
object.union :num :num > :num; object.remove,object.filter :str [str > :str
"""
_OTHERS = """
abs,ceil,floor,round real > num; plus,minus,mul,div,rem real bits > num
max,min [any > any; sort [any > [any; sort {any > [any; count text > num
array.flatten [[any > [any; array.flatten [any > [any; array.slice [any int int > [any
union,intersection {{num > {num; and,or,minus {num {num > {num; equal,neq,lt,lte,gt,gte any any > bool
numbers.range int int > [num; numbers.range_step int int int > [num
bits.and,bits.or,bits.xor bits bits > num; bits.lsh,bits.rsh bits int > num; bits.negate bits > num
format_int bits base > str; format_int real base > str; to_number numeral > num; to_number any > num
lower,upper,trim_space,strings.reverse,glob.quote_meta text > str
contains,startswith,endswith text part > bool; indexof,strings.count text part > num
indexof_n text part > [num
trim,trim_left,trim_right,trim_prefix,trim_suffix text part > str
replace text part part > str; strings.replace_n :part text > str; substring text int int > str
split text part > [str; strings.split_n text part int > [str
strings.any_prefix_match,strings.any_suffix_match [text {part > bool
strings.any_prefix_match,strings.any_suffix_match text part > bool
strings.render_template template document > str
sprintf format1 (str) > str; sprintf format1 (num) > str; sprintf format1 (any) > str
sprintf format1 ({any) > str; sprintf format2 (text+real) > str; sprintf format2 [any > str
regex.match regex text > bool; regex.match regex str > bool; regex.is_valid regex > bool
regex.split regex text > [str; regex.find_n regex text int > [str
regex.find_all_string_submatch_n regex text int > [[str; regex.replace text regex replacement > str
regex.template_match regex_template text opening closing > bool
regex.globs_match regex_glob regex_glob > bool
glob.match glob delimiters text > bool; glob.match glob delimiters str > bool
base64.encode,base64url.encode,base64url.encode_no_pad,hex.encode,urlquery.encode text > str
base64.decode base64 > str; base64.is_valid base64 > bool; base64url.decode base64url > str
hex.decode hex > str
urlquery.decode query > str; urlquery.decode_object query > :[str
urlquery.encode_object :text > str; urlquery.encode_object :[text > str
uri.parse uri > any; uri.is_valid uri > bool; uuid.parse uuid > any
json.marshal,yaml.marshal any > str; json.marshal,yaml.marshal document > str; json.marshal {any > str
json.marshal_with_options document json_options > str
json.unmarshal json > any; json.is_valid json > bool; yaml.unmarshal yaml > any; yaml.is_valid yaml > bool
json.filter,json.remove document [pointer > any; json.filter,json.remove document {pointer > any
json.patch document (patch) > any; json.patch document (patch+patch) > any
object.get document path any > any; object.union document document > any; object.union_n [document > any
object.subset document document > bool; object.subset [num [num > bool; object.subset {num {num > bool
object.subset [num {num > bool; object.filter,object.remove document {str > any
object.filter,object.remove document :any > any
graph.reachable graph [str > {str; graph.reachable_paths graph {str > {[str
crypto.md5,crypto.sha1,crypto.sha256 text > str; crypto.hmac.equal str str > bool
crypto.hmac.md5,crypto.hmac.sha1,crypto.hmac.sha256,crypto.hmac.sha512 text text > str
io.jwt.decode token_HS256 > [any
io.jwt.encode_sign jwt_header document jwk > str; io.jwt.encode_sign_raw jwt_header_text json jwk_text > str
net.cidr_contains network address > bool; net.cidr_intersects network network > bool
net.cidr_is_valid address > bool; net.cidr_expand small_network > {str
net.cidr_merge [unmapped_address > {str
net.cidr_contains_matches [network :address > {[any; net.cidr_contains_matches network {address > {[any
semver.compare version version > num; semver.is_valid version > bool
units.parse quantity > num; units.parse_bytes bytes > num
time.parse_duration_ns duration > num; time.parse_rfc3339_ns rfc3339 > num
time.parse_ns date_layout date > num; time.parse_ns rfc3339_layout rfc3339 > num
time.parse_ns stamp_layout stamp > num; time.add_date nanoseconds int int int > num
time.clock,time.date moment > [num; time.diff moment moment > [num
time.weekday,time.format moment > str; time.format moment_layout > str
trace str > bool
"""
_TOKENS = [f"io.jwt.verify_{name.lower()} token_{name} key_{name} > bool" for name in ALGORITHMS] + [
    f"io.jwt.decode_verify token_{name} constraints_{name} > [any" for name in ("HS256", "RS256", "ES256")
]


@dataclass(frozen=True)
class Signature:
    name: str
    parameters: tuple[str, ...]
    result: str


def _parse(table: str) -> list[Signature]:
    rows = (row.split() for row in re.split("[;\n]", table.strip()))
    return [Signature(name, tuple(row[1:-2]), row[-1]) for row in rows for name in row[0].split(",")]


COMMON = _parse(_COMMON)
# Those with a language of their own have the most to get wrong.
_INTRICATE = ("regex.", "glob.match", "sprintf", "time.parse", "time.format")
ALL = COMMON + _parse(_OTHERS + "\n".join(_TOKENS))
WEIGHTED = ALL + [signature for signature in ALL if signature.name.startswith(_INTRICATE)] * 3
