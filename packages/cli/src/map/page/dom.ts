/** Text gets into the page only through these, and only as text. */
const SVG = 'http://www.w3.org/2000/svg'

export function byId<E extends Element = HTMLElement>(id: string): E {
  const found = document.querySelector<E>(`#${id}`)
  if (found === null) throw new Error(`The page has no #${id}`)
  return found
}

export function html(name: string, text: string): HTMLElement {
  return Object.assign(document.createElement(name), { textContent: text })
}

export function svg(
  name: string,
  attributes: Record<string, string | number>,
  ...children: (Node | string)[]
): SVGElement {
  const element = document.createElementNS(SVG, name)
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, `${value}`)
  element.append(...children)
  return element
}
