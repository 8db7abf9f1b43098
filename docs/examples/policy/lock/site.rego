package site

deny contains {"field": "tags", "msg": "The project is locked."} if {
	input.operation.label == "project.write"
	input.operation.kind in {"update", "delete"}
	"locked" in input.target.tags
}
