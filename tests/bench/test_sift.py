from bench.data.sift import distinct_pictures


def test_only_the_largest_copy_of_each_picture_is_used(tmp_path):
    sizes = {
        "backgrounds/Dune.jpg": 1,
        "backgrounds/Elephants.jpg": 1,
        "backgrounds/Elephants_5640x3172.jpg": 2,
        "doc/changelog.gz": 9,
        "wallpapers/Kay/contents/images/1080x1920.png": 2,
        "wallpapers/Kay/contents/images/5120x2880.png": 4,
        "wallpapers/Kay/contents/images_dark/5120x2880.png": 3,
        "wallpapers/Kay/contents/screenshot.png": 1,
    }
    for name, size in sizes.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(bytes(size))
    link = tmp_path / "backgrounds/default.jpg"
    link.symlink_to("Dune.jpg")

    chosen = distinct_pictures([link, *(tmp_path / name for name in sizes)])
    assert [str(file.relative_to(tmp_path)) for file in chosen] == [
        "backgrounds/Dune.jpg",
        "backgrounds/Elephants_5640x3172.jpg",
        "wallpapers/Kay/contents/images/5120x2880.png",
    ]
