"use strict";

const brief = (number) => Number(number.toPrecision(3)).toString();
const clamp = (number, low, high) => Math.min(high, Math.max(low, number));
const sheet = (width, height) => Object.assign(document.createElement("canvas"), { width, height });

async function decoded(address) {
  const image = new Image();
  await new Promise((loaded) => Object.assign(image, { onload: loaded, src: address }));
  const context = sheet(image.width, image.height).getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0);
  return context.getImageData(0, 0, image.width, image.height).data.filter((_, i) => i % 4 === 0);
}

// Stored levels hold the root of the magnitude.
function painted(levels, width, top, [low, high], hot) {
  const colours = Array.from({ length: 256 }, (_, level) => {
    const share = (top * (level / 255) ** 2 - low) / (high - low);
    return [0, 1, 2].map((channel) => 255 * (hot ? 3 * share - channel : share)).concat(255);
  });
  const picture = sheet(width, levels.length / width), pixels = new ImageData(width, picture.height);
  levels.forEach((level, i) => pixels.data.set(colours[level], 4 * i));
  picture.getContext("2d").putImageData(pixels, 0, 0);
  return picture;
}

function plot(svg, values, logarithmic) {
  const known = values.filter((value) => value > 0), [top, bottom, count] = svg.querySelectorAll("text");
  const high = Math.max(...known), low = logarithmic ? Math.min(...known) : 0;
  const height = (value) => (logarithmic ? Math.log(value / low) / (Math.log(high / low) || 1) : value / high);
  const dot = (value, i) => (value > 0 ? `M${48 + (186 * i) / values.length} ${110 - 100 * height(value)}h0.1` : "");
  svg.querySelector(".curve").setAttribute("d", values.map(dot).join(""));
  [top.textContent, bottom.textContent, count.textContent] = known.length ? [brief(high), brief(low), values.length] : ["", "", "none"];
}

class Viewer {
  constructor(section) {
    this.section = section;
    this.data = JSON.parse(section.querySelector("script").textContent);
    this.form = section.querySelector("form");
    this.sliders = [...section.querySelectorAll(".place")];
    this.centre = [0.5, 0.5];
    this.mark = this.data.shape.map((size) => size >> 1);
    this.levels = new Map();
    this.turn = 0;
    this.listen();
    new ResizeObserver(() => this.draw()).observe(section.querySelector(".panels"));
  }

  listen() {
    const { play, back, forth, flip, home, zoom } = this.form.elements;
    const toggled = (button) => (button.ariaPressed = String(button.ariaPressed !== "true")) === "true";
    this.form.oninput = () => this.draw();
    flip.onclick = () => (toggled(flip), this.draw());
    home.onclick = () => {
      for (const name of ["window", "level", "zoom"]) this.form.elements[name].value = this.form.elements[name].defaultValue;
      this.draw();
    };
    if (play) {
      back.onclick = () => this.step(-1);
      forth.onclick = () => this.step(1);
      play.onclick = () => {
        clearInterval(this.timer);
        if (toggled(play)) this.timer = setInterval(() => this.step(1), clamp(1000 * this.data.seconds || 100, 40, 300));
      };
    }
    for (const canvas of this.section.querySelectorAll("[data-panel]")) {
      let last = null;
      canvas.onpointerdown = (event) => ((last = event), canvas.setPointerCapture(event.pointerId));
      canvas.onpointerup = canvas.onpointercancel = () => (last = null);
      canvas.onclick = (event) => ((this.mark = this.pixel(canvas, event)), this.draw());
      canvas.onpointermove = (event) => {
        if (!last) return this.probe(this.pixel(canvas, event));
        this.pan((last.clientY - event.clientY) / canvas.clientHeight, (last.clientX - event.clientX) / canvas.clientWidth);
        last = event;
      };
      canvas.onwheel = (event) => {
        if (!event.ctrlKey) return;
        event.preventDefault();
        zoom.value *= event.deltaY < 0 ? 1.25 : 0.8;
        this.draw();
      };
      canvas.onkeydown = (event) => {
        const move = { ArrowUp: [-0.1, 0], ArrowDown: [0.1, 0], ArrowLeft: [0, -0.1], ArrowRight: [0, 0.1] }[event.key];
        if (move) event.preventDefault(), this.pan(...move);
      };
    }
    for (const canvas of this.section.querySelectorAll("[data-cut]")) {
      canvas.onclick = (event) => {
        this.sliders[0].value = Math.floor((event.offsetY / canvas.clientHeight) * this.data.slices.length);
        this.draw();
      };
    }
  }

  get zoom() { return Number(this.form.elements.zoom.value); }
  get frame() { return this.sliders.slice(1).reduce((frame, slider) => frame * (Number(slider.max) + 1) + Number(slider.value), 0); }
  tile(slice = Number(this.sliders[0].value), frame = this.frame) { return this.data.tiles[slice * this.data.frames.length + frame]; }

  // Playing runs along time, if the scan has that.
  step(by) {
    const kinds = this.data.axes.map(([kind]) => kind);
    const slider = this.sliders[1 + Math.max(kinds.indexOf("time"), 0)], count = Number(slider.max) + 1;
    slider.value = (Number(slider.value) + by + count) % count;
    this.draw();
  }

  show(slice) {
    this.sliders[0].value = this.data.slices.indexOf(slice);
    this.form.scrollIntoView();
  }

  pan(...moves) {
    this.centre = this.centre.map((place, axis) => place + moves[axis] / this.zoom);
    this.draw();
  }

  pixel(canvas, event) {
    const shares = [event.offsetY / canvas.clientHeight, event.offsetX / canvas.clientWidth];
    return this.data.shape.map((size, axis) => clamp(Math.floor(size * (this.centre[axis] + (shares[axis] - 0.5) / this.zoom)), 0, size - 1));
  }

  pixels(address) {
    if (!this.levels.has(address)) this.levels.set(address, decoded(address));
    return this.levels.get(address);
  }

  async probe([row, column]) {
    const value = async (name) => brief(this.data.tops[name] * ((await this.pixels(this.tile()[name]))[row * this.data.shape[1] + column] / 255) ** 2);
    const error = await value("error");
    this.section.querySelector(".probe").textContent = `(${row}, ${column}) ${await value("result")}${Number(error) ? ` ± ${error}` : ""}`;
  }

  async draw() {
    const { data, form, section } = this, turn = ++this.turn, tile = this.tile();
    const [rows, columns] = data.shape, controls = form.elements;
    const [width, level] = [controls.window, controls.level].map((slider) => slider.value * data.whites.result);
    const grey = [level - width / 2, level + width / 2], first = controls.flip.ariaPressed === "true" ? "zero" : "result";
    this.centre = this.centre.map((place) => clamp(place, 0.5 / this.zoom, 1 - 0.5 / this.zoom));
    section.classList.toggle("zoomed", this.zoom > 1);
    this.describe(tile, [brief(width), brief(level), `${this.zoom}×`]);
    for (const canvas of section.querySelectorAll("[data-panel]")) {
      const name = canvas.dataset.panel === "result" ? first : canvas.dataset.panel, hot = name === "error";
      const range = hot ? [0, data.whites.error] : grey, levels = await this.pixels(tile[name]);
      if (turn !== this.turn) return;
      // A full scan has no expected error, and a black map would vouch for it even after motion.
      canvas.parentElement.hidden = hot && !levels.some(Boolean);
      const marks = data.solid && this.mark.map((at, axis) => (at + 0.5) / data.shape[axis]);
      this.paint(canvas, painted(levels, columns, data.tops[name], range, hot), [rows * data.voxel[0], columns * data.voxel[1]], this.centre, this.zoom, marks);
      canvas.previousElementSibling.textContent = { result: "result", zero: "zero-filled", error: "expected error" }[name];
      canvas.nextElementSibling.querySelectorAll("span").forEach((end, i) => (end.textContent = brief(range[i])));
    }
    for (const canvas of section.querySelectorAll("[data-cut]")) {
      const planes = await Promise.all(data.slices.map((_, slice) => this.pixels(this.tile(slice)[first])));
      if (turn !== this.turn) return;
      const along = Number(canvas.dataset.cut === "row"), size = data.shape[along], [row, column] = this.mark;
      const levels = planes.flatMap((plane) => Array.from({ length: size }, (_, i) => plane[along ? row * columns + i : i * columns + column]));
      const extent = [planes.length * data.step * data.voxel[2], size * data.voxel[along]];
      const marks = [(Number(this.sliders[0].value) + 0.5) / planes.length, (this.mark[along] + 0.5) / size];
      this.paint(canvas, painted(levels, size, data.tops[first], grey), extent, [0.5, 0.5], 1, marks);
    }
    section.dataset.shown = `${data.slices[this.sliders[0].value]}/${data.frames[this.frame]}`;
  }

  describe(tile, view) {
    const { data, section } = this, places = this.sliders.map((slider) => slider.value);
    places[0] = data.slices[places[0]];
    if (data.axes.length === 1) places[1] = data.frames[places[1]];
    section.querySelectorAll("output").forEach((output, i) => (output.previousElementSibling.ariaValueText = output.value = places.concat(view)[i]));
    section.querySelector(".score").textContent = tile.psnr ? `predicted PSNR ${tile.psnr.toFixed(1)} dB` : "no predicted PSNR";
    section.querySelector(".pattern").src = tile.pattern;
    const maps = this.tile(undefined, 0).maps;
    Object.assign(section.querySelector(".maps"), maps ? { src: maps } : { hidden: true });
    plot(section.querySelector(".lines"), tile.lines, false);
    plot(section.querySelector(".change"), tile.change, true);
  }

  // The extent is in millimetres; the centre and the marks are shares of it.
  paint(canvas, picture, extent, centre, zoom, marks) {
    const width = (canvas.width = Math.max(1, Math.round(canvas.clientWidth * devicePixelRatio)));
    const height = (canvas.height = Math.max(1, Math.round((width * extent[0]) / extent[1])));
    const context = canvas.getContext("2d"), unit = devicePixelRatio;
    const [top, left] = [height, width].map((size, axis) => size * (0.5 - zoom * centre[axis]));
    context.imageSmoothingEnabled = zoom * width < 3 * picture.width;
    context.drawImage(picture, left, top, zoom * width, zoom * height);
    context.fillStyle = "#4cf";
    if (marks) {
      for (const edge of [0, width - 12 * unit]) context.fillRect(edge, top + zoom * height * marks[0], 12 * unit, unit);
      for (const edge of [0, height - 12 * unit]) context.fillRect(left + zoom * width * marks[1], edge, unit, 12 * unit);
    }
    const longest = extent[1] / zoom / 4, decade = 10 ** Math.floor(Math.log10(longest));
    const length = decade * [5, 2, 1].find((n) => n * decade <= longest);
    context.fillRect(8 * unit, height - 10 * unit, (length / extent[1]) * zoom * width, 2 * unit);
    context.font = `${12 * unit}px system-ui`;
    context.fillText(`${brief(length)} ${this.data.sized ? "mm" : "pixels"}`, 8 * unit, height - 15 * unit);
  }
}

const viewers = new Map([...document.querySelectorAll("section:has(form)")].map((section) => [section.id, new Viewer(section)]));

function follow() {
  const [id, slice] = location.hash.slice(1).split("/");
  if (slice) viewers.get(id)?.show(Number(slice));
  viewers.forEach((viewer) => viewer.draw());
}

addEventListener("hashchange", follow);
addEventListener("pageshow", follow);
for (const link of document.querySelectorAll(".warnings a")) link.onclick = () => setTimeout(follow);
