import { once } from 'node:events';
import express from 'express';

const COLLECTIONS = ['tickets', 'users', 'projects', 'kinds', 'states', 'urgencies', 'roles', 'members'];

/** A small ticket service with a contract of its own. It trusts x-user-id, and `token` opens its /sync endpoints. */
export async function startService(token) {
  const data = Object.fromEntries(COLLECTIONS.map((name) => [name, new Map()]));
  const get = (collection, id) => data[collection].get(String(id));
  /** Every request that was made on a client's behalf. */
  const seen = [];

  const person = (id) => (id === null ? null : { id, name: `${get('users', id).given} ${get('users', id).family}` });

  const view = ({ projectId, kindId, stateId, urgencyId, openedBy, assigneeId, work, ...rest }) => ({
    ...rest,
    project: get('projects', projectId),
    kind: get('kinds', kindId),
    state: get('states', stateId),
    urgency: get('urgencies', urgencyId),
    opener: person(openedBy),
    assignee: person(assigneeId),
    worked: work.reduce((sum, { hours }) => sum + hours, 0),
  });

  const mayEdit = (user, { projectId }) =>
    [...data.members.values()]
      .filter((member) => member.userId === user && member.projectId === projectId)
      .some(({ grants }) => grants.some(({ roleId }) => /^- :edit_issues$/m.test(get('roles', roleId).rights)));

  const app = express().use(express.json());
  app.use('/sync', (request, response, next) =>
    request.headers.authorization === `Bearer ${token}` ? next() : response.status(401).end(),
  );
  app.get('/sync/:collection', ({ params }, response) => response.json([...data[params.collection].values()]));
  app
    .route('/sync/:collection/:id')
    .get(({ params }, response) => {
      const found = get(params.collection, params.id);
      return found ? response.json(found) : response.status(404).end();
    })
    .put(({ params, body }, response) => response.json(data[params.collection].set(params.id, body) && body))
    .delete(({ params }, response) => response.status(data[params.collection].delete(params.id) ? 204 : 404).end());

  app
    .route('/v1/tickets/:id')
    .all(({ method, params, headers }, response, next) => {
      response.locals = { ticket: get('tickets', params.id), user: Number(headers['x-user-id']) };
      seen.push({ method, id: Number(params.id), user: get('users', response.locals.user)?.given });
      return response.locals.ticket ? next() : response.status(404).end();
    })
    .get((_, response) => response.json(view(response.locals.ticket)))
    .patch(({ body }, response) => {
      const { ticket, user } = response.locals;
      if (!mayEdit(user, ticket)) return response.status(403).end();
      if (body.title?.trim() === '') return response.status(422).json({ problems: ['Subject cannot be blank'] });
      Object.assign(ticket, body, { changedAt: new Date().toISOString() });
      return response.status(204).end();
    });

  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    data,
    seen,
    close: () => server.close().closeAllConnections(),
  };
}
