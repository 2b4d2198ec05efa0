package ledger

// Assignment is a role assignment with what an auditor asks of it. No decision rests on it.
type Assignment struct {
	Binding
	SubjectID string
	ToGroup   bool
	// Ended is set if it is revoked or has expired.
	Ended bool
	// Approver is as the client sent it, which may be a user's id.
	Approver, ApproverDisplay string
	Reason                    string
}
