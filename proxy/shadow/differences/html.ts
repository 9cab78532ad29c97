import { type DefaultTreeAdapterTypes as Dom, parse } from 'parse5';
import { LimitError, type Value } from '../../../acl/index.js';

const DEEPEST = 200;
const KEEPS_SPACE = new Set(['pre', 'textarea']);
const SPACE = /[ \t\r\n\f]+/g;

const collapse = (text: string): string => text.replace(SPACE, ' ').replace(/^ | $/g, '');

function attributesOf({ attrs }: Dom.Element): Value[] {
  const meaning = ({ name, value }: Dom.Element['attrs'][number]): [string, string] => [
    `@${name}`,
    name === 'class' ? collapse(value).split(' ').sort().join(' ') : value,
  ];
  return attrs.length > 0 ? [Object.fromEntries(attrs.map(meaning))] : [];
}

/** An `id` makes a path precise, unless it looks generated. */
function nameOf({ tagName, attrs }: Dom.Element): string {
  const id = attrs.find(({ name }) => name === 'id')?.value ?? '';
  return /^[a-z][a-z_-]{0,30}$/i.test(id) ? `${tagName}#${id}` : tagName;
}

function contentOf(parent: Dom.ParentNode, keepSpace: boolean, depth: number): Value[] {
  if (depth > DEEPEST) throw new LimitError('nesting', DEEPEST);
  const content: Value[] = [];
  let text = '';
  const endText = (): void => {
    const meant = keepSpace ? text : collapse(text);
    if (meant) content.push(meant);
    text = '';
  };
  for (const node of ('content' in parent ? parent.content : parent).childNodes) {
    if ('value' in node) text += node.value;
    if (!('tagName' in node)) continue;
    endText();
    const inside = contentOf(node, keepSpace || KEEPS_SPACE.has(node.tagName), depth + 1);
    content.push({ [nameOf(node)]: [...attributesOf(node), ...inside] });
  }
  endText();
  return content;
}

/** A page as a browser reads it. An element is `{ tag: [attributes, ...content] }`; comments and layout space go. */
export function readHtml(text: string): Value {
  return contentOf(parse(text), false, 0)[0] ?? null;
}
