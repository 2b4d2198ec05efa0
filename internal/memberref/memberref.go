// Package memberref carries what a request says about a group's member, from package scim to the store.
package memberref

// Labels is what one element of a list of members has besides an id.
type Labels struct {
	// ID is the element's value, case folded. It is empty if the element has none.
	ID string
	// Texts are its other texts, such as a display or a $ref. They never add or remove
	// anybody, but tell whom the element may have meant if its id is unknown.
	Texts []string
}
