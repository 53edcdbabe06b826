export const DOCUMENT = /* HTML */ `<!doctype html>
  <html lang="en">
    <head>
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width, initial-scale=1" />
      <title>Overlay map</title>
      <link rel="icon" href="data:," />
      <link rel="stylesheet" href="/style.css" />
      <script type="module" src="/page/main.js"></script>
    </head>
    <body>
      <aside>
        <header>
          <h1 id="title">Overlay map</h1>
          <p id="summary">Loading</p>
        </header>
        <p id="caption"></p>
        <section>
          <h2>Node</h2>
          <p id="chosen"></p>
          <div id="demo" class="row" hidden>
            <button id="add">Add a node</button><button id="kill">Kill this node</button>
          </div>
        </section>
        <form id="query">
          <h2>Find</h2>
          <div class="row">
            <input id="type" list="types" placeholder="type" aria-label="Type" required />
            <select id="mode" aria-label="Kind of match">
              <option>exact</option>
              <option>prefix</option>
              <option>fuzzy</option>
              <option>range</option>
            </select>
          </div>
          <div class="row">
            <input id="text" placeholder="value, or a range as 10..20" aria-label="Value" /><button>
              Find
            </button>
          </div>
          <datalist id="types"></datalist>
        </form>
        <form id="broadcast">
          <h2>Tell everyone</h2>
          <div class="row">
            <input id="message" value="Hello, everyone" aria-label="Message" /><button>Send</button>
          </div>
        </form>
        <section role="status">
          <p id="outcome"></p>
          <ul id="details"></ul>
        </section>
      </aside>
      <main>
        <svg id="map" role="group" aria-label="The overlay">
          <defs>
            <marker
              id="arrow"
              viewBox="0 0 10 10"
              refX="8"
              refY="5"
              markerWidth="4"
              markerHeight="4"
              orient="auto"
            >
              <path d="M0 0L10 5L0 10z" />
            </marker>
          </defs>
          <g id="ground"></g>
          <g id="path"></g>
          <g id="nodes"></g>
        </svg>
      </main>
    </body>
  </html>`
