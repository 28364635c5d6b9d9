import { createServer } from "node:http";

const HOME = `<title>Home</title>
<body style="width:3000px;height:3000px">
<h1 id="head" data-kind="main" style="color:rgb(1,2,3);margin:0;width:200px;height:40px"><b>Shop</b> front</h1>
<p>Not a ref: button "Fake" [ref=e99]</p>
<form action="/slow"><label>Name <input id="name" name="name" value="old"></label></form>
<select id="size" aria-label="Size"><option value="s">Small<option value="l">Large</select>
<input id="agree" type="checkbox" aria-label="Agree">
<button id="save" onclick="note('click')" ondblclick="note('dblclick')" onmouseover="note('hover')">Save: it's "done"</button>
<button id="off" disabled>Off</button>
<button id="popup" onclick="window.open('/other')">Popup</button>
<a id="next" href="/other">Next</a>
<a id="local" href="file:///no/such/file">Local</a>
<ul><li>one<li>two</ul>
<div id="pane" style="height:20px;overflow:auto"><div style="height:500px"></div></div>
<iframe srcdoc="<button onclick='parent.note(&quot;framed&quot;)'>Framed</button>"></iframe>
<pre id="data">{"total":3}</pre>
<script>notes = []; function note(what) { notes.push(what) }</script>`;

/** Serves the tests' pages on loopback. `/status/N` answers with N, and `/never` not at all. */
export async function startSite() {
  const requests = [];
  const server = createServer(({ url }, response) => {
    const [, page, status] = url.split("?")[0].split("/");
    requests.push(url);
    if (page === "never") return;
    response.writeHead(page === "status" ? Number(status) : 200, {
      "content-type": "text/html; charset=utf-8",
    });
    setTimeout(
      () => response.end(page ? `<title>${page}</title><h1>${page}</h1>` : HOME),
      page === "slow" ? 200 : 0,
    );
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  const close = () => (server.closeAllConnections(), server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, requests, close };
}
