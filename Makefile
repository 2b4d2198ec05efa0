VERSION ?= $(shell scripts/version.sh)
BUILD    = CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$(VERSION)"
LINT     = bin/golangci-lint-v2.15.0
SERVERS  = slapd ldap-utils postgresql

.PHONY: build demo test lint api soak bench bench-quick dist clean

build:
	$(BUILD) -o bin/scimbridge ./cmd/scimbridge

demo: build
	@scripts/need.sh slapd
	bin/scimbridge demo

# Tests of the loop that are about a decision, and take one step after another.
SEQUENTIAL := Guard|Brake|Held|Hold|Link|^TestGitLab|Observ|Borrow|Adopts|Leaver|Rename|Conflict|Template|Rule

# The race detector runs where goroutines share the most. It leaves out SQLite's own code, which it makes many times slower.
# Leave out no package that has generic code: the linker shares that, and false reports follow. The linter has run vet already.
test: lint api build
	@scripts/need.sh $(SERVERS) samba samba-ad-provision samba-dsdb-modules samba-vfs-modules 389-ds-base iproute2 openssl chromium python3 curl gcc libc6-dev
	go build ./...
	SCIMBRIDGE_BINARY=$(CURDIR)/bin/scimbridge go test -vet=off -timeout 30m ./...
	go test -vet=off -race -gcflags='modernc.org/sqlite/lib=-race=false' -parallel 4 -timeout 30m -skip '$(SEQUENTIAL)|/postgres' ./internal/reconcile ./connectors/gitlab ./connectors/plugin

lint: $(LINT)
	$(LINT) run ./...
	cd bench/peer && ../../$(LINT) run ./...

# Fails if a program written for the last release would no longer compile.
api:
	go run ./internal/apicheck

$(LINT):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(@:bin/golangci-lint-%=%)
	mv bin/golangci-lint $@

# Many more seeds of the model test, 100 rounds of kill -9, every end-to-end case on PostgreSQL, and an LDAP group of a million.
soak: build
	@scripts/need.sh $(SERVERS)
	SCIMBRIDGE_SOAK=1 SCIMBRIDGE_BINARY=$(CURDIR)/bin/scimbridge go test -count 1 -timeout 4h ./internal/model ./internal/e2e
	SCIMBRIDGE_SOAK=1 go test -count 1 -run '^TestAListingCosts' ./connectors/ldap

# BENCH passes flags, such as BENCH="-store postgres -only company -people 2000".
bench: build bin/peer
	@scripts/need.sh $(SERVERS)
	go run ./bench $(BENCH)
	$(if $(BENCH),,SCIMBRIDGE_PLAN_ROWS=1000000 go test -count 1 -run ServedByIndexes ./state)

# Every part on both databases, at small sizes.
bench-quick:
	$(MAKE) bench BENCH="-people 2000 -scale 0.01 -rounds 1 $(BENCH)"

bin/peer: $(wildcard bench/peer/*)
	cd bench/peer && $(BUILD) -o ../../bin/peer .

dist:
	VERSION=$(VERSION) scripts/dist.sh

clean:
	rm -rf bin dist
