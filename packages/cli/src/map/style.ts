export const STYLE = /* CSS */ `
  :root {
    color-scheme: light dark;
    --ink: light-dark(#1d2433, #e6e9f0);
    --faint: light-dark(#566078, #a3acc2);
    --rule: light-dark(#c3cad9, #465069);
    --page: light-dark(#f3f5f9, #141822);
    --card: light-dark(#fff, #1e2432);
    --lead: light-dark(#2b4fb8, #8fabff);
    --path: light-dark(#c2410c, #ff9b62);
    --found: light-dark(#bbf0cd, #17603a);
    --heard: light-dark(#ffe9a3, #6b5400);
    --wrong: light-dark(#c01c28, #ff8a8a);
  }
  * { box-sizing: border-box; }
  body { display: flex; height: 100vh; margin: 0; font: 14px/1.4 system-ui, sans-serif; color: var(--ink); background: var(--page); }
  aside { flex: 0 0 310px; padding: 16px; overflow: auto; overflow-wrap: anywhere; background: var(--card); border-right: 1px solid var(--rule); }
  main { display: flex; flex: 1; overflow: auto; }
  @media (width < 800px) {
    body { display: block; }
  }
  h1 { margin: 0; font-size: 19px; }
  h2 { margin: 18px 0 4px; font-size: 14px; }
  p, ul { margin: 4px 0; }
  ul { padding-left: 18px; }
  #summary, #caption { color: var(--faint); }
  #chosen { white-space: pre-line; }
  #outcome { margin-top: 18px; font-weight: 600; }
  #outcome.wrong { color: var(--wrong); }
  .row:not([hidden]) { display: flex; gap: 6px; margin-top: 6px; }
  input { flex: 1; min-width: 0; }
  input, select, button { padding: 5px 8px; font: inherit; }

  svg { flex: none; margin: auto; font: 12px ui-monospace, monospace; }
  text { fill: var(--ink); }
  polyline { fill: none; stroke: var(--faint); stroke-width: 1.2; }
  .backbone { stroke: var(--lead); stroke-width: 2.5; }
  .frame rect { fill: var(--card); stroke: var(--rule); }
  .frame .title { font-weight: 700; }
  .frame .address { fill: var(--faint); text-anchor: end; }
  .node { cursor: pointer; text-anchor: middle; }
  .node rect { fill: color-mix(in srgb, var(--page) 50%, transparent); stroke: var(--faint); }
  .node .label { font-weight: 700; }
  .node .address { font-size: 11px; }
  .node circle { fill: var(--path); }
  .leads rect { fill: var(--lead); stroke: var(--lead); stroke-width: 3; }
  .leads text { fill: var(--card); }
  .found rect { fill: var(--found); }
  .heard rect { fill: var(--heard); }
  .silent rect { fill: var(--card); stroke: var(--wrong); stroke-dasharray: 4 3; }
  .found text, .heard text { fill: var(--ink); }
  .silent text { fill: var(--wrong); text-decoration: line-through; }
  .passed rect { stroke: var(--path); stroke-width: 3; }
  .chosen rect { stroke: var(--ink); stroke-width: 3; }
  #path path { fill: none; stroke: var(--path); stroke-width: 3; marker-end: url(#arrow); pointer-events: none; }
  #arrow path { fill: var(--path); }
`
