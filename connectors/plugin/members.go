package plugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/scimbridge/scimbridge/connectors"
)

func (h *host) Check(ctx context.Context) error {
	c, err := h.running(ctx)
	if err != nil {
		return err
	}
	return c.call(ctx, methodCheck, struct{}{}, nil)
}

func (h *host) FindResource(ctx context.Context, r connectors.Resource) (connectors.Resource, error) {
	c, err := h.running(ctx)
	if err != nil {
		return connectors.Resource{}, err
	}
	var found resource
	if err := c.call(ctx, methodFindResource, findResourceParams{resource(r)}, &found); err != nil {
		return connectors.Resource{}, err
	}
	if found.ID == "" || cmp.Or(found.Kind, r.Kind) != r.Kind {
		return connectors.Resource{}, c.nonsense(methodFindResource, errors.New(`the resource has no "id", or is of another kind`))
	}
	return connectors.Resource{Kind: r.Kind, Name: cmp.Or(found.Name, r.Name), ID: found.ID}, nil
}

func (h *host) Apply(ctx context.Context, r connectors.Resource, changes []connectors.Change) ([]connectors.Result, error) {
	c, err := h.running(ctx)
	if err != nil {
		return nil, err
	}
	return c.applyFollowingRenames(ctx, r, changes)
}

func (c *child) apply(ctx context.Context, r connectors.Resource, changes []connectors.Change) ([]connectors.Result, error) {
	return inBatches(c, changes, func(batch []connectors.Change) ([]connectors.Result, error) {
		sent := each(batch, func(c connectors.Change) change {
			return change{Account: account(c.Account), Role: c.Role, From: c.From, Expires: c.Expires}
		})
		var answer []result
		err := c.call(ctx, methodApply, applyParams{resource(r), sent}, &answer)
		if err != nil {
			return nil, err
		}
		if len(answer) != len(batch) {
			return nil, c.nonsense(methodApply, fmt.Errorf("%d results for %d changes", len(answer), len(batch)))
		}
		results := make([]connectors.Result, len(batch))
		for i := range results {
			if results[i], err = answer[i].read(batch[i], c.mask); err != nil {
				return nil, c.nonsense(methodApply, err)
			}
		}
		return results, nil
	})
}
