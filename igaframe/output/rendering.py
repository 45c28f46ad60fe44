"""Off-screen rendering in a child process, because VTK crashes where it finds no OpenGL.

The child runs this file as a script, so it imports nothing from igaframe.
"""

import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

PIXELS = 1100
SECONDS = 180
DISTANCE = 4.0  # of the camera
LIFT = 2e-3  # keeps lines in front of the faces they lie on


class CannotRender(RuntimeError):
    """This machine cannot draw a solid. The message says what would help."""


def render(scenes: list[tuple[list[dict[str, Any]], Any]]) -> list[tuple[Any, Any]]:
    """Per scene of layers and a frame, an image (PIXELS, PIXELS, 3) of the unit ball and heights.

    The frame's rows point right, up and towards the viewer; heights are along the last, and NaN on
    the background. A layer has `points` (n, 3), `cells` (m, 2, 4 or 8), and the `style` for
    PyVista's `add_mesh`. It may have `values` per cell, or per point with a list of levels
    for `isolines`, a `box` to clip it to, and a point `slices` to cut it through.
    """
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "image.npz"
        try:
            child = subprocess.run(
                [sys.executable, "-P", __file__, answer],  # -P: vtk.py here must not hide VTK
                input=pickle.dumps(scenes),
                capture_output=True,
                timeout=SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise _failure(f"took more than {SECONDS} seconds") from None
        except OSError as error:
            raise _failure(f"could not be started ({error.strerror})") from None
        if child.returncode or not answer.exists():
            last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise _failure(f"failed ({last[:200]})" if child.returncode == 1 else "crashed")
        with np.load(answer) as found:
            if not np.isfinite(found["heights"]).any():
                raise _failure("drew nothing")
            return list(zip(found["images"], found["heights"]))


def _failure(what: str) -> CannotRender:
    return CannotRender(
        f"The 3D picture cannot be drawn on this machine: the renderer {what}. It needs OpenGL; on "
        "Debian or Ubuntu, install libegl1 and libgl1-mesa-dri. Or write a .vtu file and open it "
        "in ParaView."
    )


def _add(plotter: Any, layer: dict[str, Any], towards: Any) -> None:
    import pyvista

    kinds = {2: pyvista.CellType.LINE, 4: pyvista.CellType.QUAD, 8: pyvista.CellType.HEXAHEDRON}
    corners = layer["cells"].shape[1]
    mesh: Any = pyvista.UnstructuredGrid({kinds[corners]: layer["cells"]}, layer["points"])
    style = {"ambient": 0.62, "diffuse": 0.42, **layer["style"]}
    if "values" in layer:
        (mesh.point_data if "isolines" in layer else mesh.cell_data)["values"] = layer["values"]
        style.update(scalars="values", show_scalar_bar=False)
    for sign, corner in zip((-1, 1), layer.get("box", ())):
        for normal in sign * np.eye(3):
            if mesh.n_cells:
                mesh = mesh.clip(normal, corner + 1e-6 * normal)  # what lies on the box stays
    if not mesh.n_cells:
        return
    sliced = "slices" in layer
    parts = [mesh.slice(normal, layer["slices"]) for normal in "xyz"] if sliced else [mesh]

    def lifted(lines: Any) -> Any:
        return lines.translate(LIFT * towards)

    for part, next_normal in zip(parts, "yzx"):
        if not part.n_cells:
            continue
        is_line = corners == (4 if sliced else 2)
        plotter.add_mesh(lifted(part) if is_line else part, **style)
        if len(layer.get("isolines", ())):
            isolines = part.extract_surface().contour(layer["isolines"], scalars="values")
            if isolines.n_cells:
                plotter.add_mesh(lifted(isolines), color="white", line_width=1, lighting=False)
        if sliced and not is_line and (seam := part.slice(next_normal, layer["slices"])).n_cells:
            plotter.add_mesh(seam.tube(radius=0.003), color="white", lighting=False)


def _image(layers: list[dict[str, Any]], frame: Any) -> tuple[Any, Any]:
    import pyvista

    plotter: Any = pyvista.Plotter(off_screen=True, window_size=[PIXELS, PIXELS])
    plotter.background_color = "white"
    plotter.disable_anti_aliasing()
    for layer in layers:
        _add(plotter, layer, frame[2])
    plotter.enable_parallel_projection()
    plotter.camera_position = [tuple(DISTANCE * frame[2]), (0, 0, 0), tuple(frame[1])]
    plotter.camera.parallel_scale = 1.0
    plotter.show(auto_close=False)
    found = plotter.screenshot(return_img=True), DISTANCE + plotter.get_image_depth()
    plotter.close()
    return found


def _child() -> None:
    images, heights = zip(*(_image(*scene) for scene in pickle.load(sys.stdin.buffer)))
    np.savez(sys.argv[1], images=images, heights=heights)


if __name__ == "__main__":
    _child()
