"""Folders of images."""

import json

import numpy as np
import pytest
from PIL import Image

import rbsc
from rbsc import RbscError
from tests.models.device.test_budgets import command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def picture(label, size=(8, 12)):
    """Its bright half tells its class."""
    pixels = np.zeros(size, np.uint8)
    pixels[: size[0] // 2] = 200
    return Image.fromarray(pixels if label == "train" else pixels[::-1])


def filled(folder, count=10):
    """One class has the name of a split."""
    for label in ("bus", "train"):
        (folder / label).mkdir(parents=True)
        for number in range(count):
            picture(label).save(folder / label / f"{number}.png")
    return folder


def test_every_kind_of_image_is_read_alike_and_stray_files_are_named(tmp_path):
    own, image = filled(tmp_path) / "train", picture("train")
    image.convert("RGB").resize((24, 16)).save(own / "large.JPG", quality=100)
    image.convert("P").save(own / "palette.png")
    image.convert("RGBA").save(own / "alpha.png")
    image.convert("CMYK").save(own / "print.jpeg", quality=100)
    Image.fromarray(np.asarray(image).astype(np.uint16) << 8).save(own / "deep.png")
    (exif := Image.Exif())[0x0112] = 6
    image.transpose(Image.Transpose.ROTATE_90).save(own / "turned.jpg", exif=exif, quality=100)
    (own / "cut.png").write_bytes((own / "0.png").read_bytes()[:50])
    for name in ("notes.txt", ".DS_Store", "._0.png"):
        (own / name).write_text("no image")
    (own / "loop").symlink_to(tmp_path)
    image.save(tmp_path / "preview.png")
    with pytest.warns(UserWarning, match="left out|resized") as notes:
        data = rbsc.data.load(tmp_path)
    X, y = map(np.concatenate, zip(data.train, data.validation, data.test, strict=True))
    assert (X.shape, list(y).count("train")) == ((26, 8, 12), 16)
    assert (
        np.abs(X - [np.asarray(picture(label), float) for label in y]).mean(axis=(1, 2)).max() < 12
    )
    said = " ".join(str(note.message) for note in notes)
    for words in (
        "train/cut.png, train/notes.txt",
        "preview.png",
        "resized 1 of 27 images to 8×12",
    ):
        assert words in said


@pytest.mark.parametrize(
    ("parts", "sizes"),
    [
        ({"Train": 10, "test": 3}, [16, 4, 6]),
        ({"train": 10, "val": 2, "test": 3}, [20, 4, 6]),
        ({"unpacked/train": 10, "unpacked/valid": 2}, [16, 4, 4]),
        ({"train": 10}, [12, 4, 4]),
        ({"training_set": 10, "test_set": 3}, [16, 4, 6]),
        ({"val": 5, "test": 5}, [12, 4, 4]),
    ],
)
def test_folders_of_splits_are_kept(parts, sizes, tmp_path):
    for part, count in parts.items():
        filled(tmp_path / part, count)
    picture("bus").save(tmp_path / "stray.png")
    data = rbsc.data.load(tmp_path)
    assert [len(part.y) for part in (data.train, data.validation, data.test)] == sizes
    assert set(data.test.y) == {"bus", "train"}


def test_colour_stays_and_large_images_shrink(tmp_path):
    for number in range(10):
        (folder := tmp_path / str(number % 2)).mkdir(exist_ok=True)
        Image.new("RGB", (300, 150), (255, 0, number)).save(folder / f"{number}.png")
    assert rbsc.data.load(tmp_path).train.X.shape[1:] == (32, 64, 3)
    assert rbsc.data.load(tmp_path, image_size=4).train.X[0, 0, 0, :2].tolist() == [255, 0]


def test_the_commands_take_folders_and_single_images(tmp_path, capsys):
    folder, model = filled(tmp_path / "images"), tmp_path / "model.npz"
    options = "-m", "assisted", "-s", "layers=2,2", "--image-size", "4,6", "-o", model
    assert command(capsys, "train", folder, *options)[0] == 0
    (score,) = json.loads(command(capsys, "evaluate", model, folder, "--json")[1])["scores"]
    assert (score["samples"], score["acc"]) == (20, 1)
    (new := tmp_path / "new").mkdir()
    picture("train", (30, 20)).convert("RGB").save(new / "a.jpg")
    picture("bus").save(new / "b.png")
    for source, count in ((new, 2), (new / "a.jpg", 1)):
        found = json.loads(command(capsys, "predict", model, source, "--json")[1])
        assert (found["files"], found["labels"]) == (
            ["a.jpg", "b.png"][:count],
            ["train", "bus"][:count],
        )


def test_refusals(tmp_path):
    with pytest.raises(RbscError, match="holds no PNG or JPEG"):
        rbsc.data.load(tmp_path)
    picture("bus").save(tmp_path / "bus.png")
    with pytest.raises(RbscError, match="a subfolder of images for each class"):
        rbsc.data.load(tmp_path)
    filled(tmp_path / "train")
    (filled(tmp_path / "test") / "bus").rename(tmp_path / "test" / "car")
    with pytest.raises(RbscError, match="no images of the class 'car' to train on"):
        rbsc.data.load(tmp_path)
    with pytest.raises(RbscError, match="takes no image size"):
        rbsc.data.load("iris", image_size=4)
