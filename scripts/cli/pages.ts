import type { Listed } from '../../proxy/admin/views.js';
import { type AdminClient, pathOf } from './client.js';

const PAGE = 200;

/** Every item of a paged list, in key order. */
export async function* itemsOf<Item>(client: AdminClient, name: string, list: string): AsyncGenerator<Item> {
  let after: string | undefined;
  do {
    const page = await client.get<Listed<Item>>(pathOf(name, list, { limit: PAGE, after }));
    yield* page.items;
    after = page.next ?? undefined;
  } while (after !== undefined);
}

export async function firstItems<Item>(
  client: AdminClient,
  name: string,
  list: string,
  limit: number,
): Promise<{ items: Item[]; more: boolean }> {
  const items: Item[] = [];
  for await (const item of itemsOf<Item>(client, name, list)) {
    if (items.length === limit) return { items, more: true };
    items.push(item);
  }
  return { items, more: false };
}
