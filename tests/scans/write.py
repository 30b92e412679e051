"""Writes the files of this folder, each with the library that its name begins with.

    pip install imagecodecs numpy pillow pynrrd SimpleITK tifffile
    python3 tests/scans/write.py

They hold slices 4 to 6 of the notch in tests/suite/image_files.rs, or slice 5 alone. Where the type allows, pore is
77 and the solid is noise, so that a wrong byte shows. In the others, pore is 1.
"""

import os
from pathlib import Path

import nrrd
import numpy as np
import SimpleITK as sitk
import tifffile
from PIL import Image

slices, rows, columns = np.mgrid[4:7, :16, :24]
PORES = (columns >= 4 + slices) | (rows >= 8)
RANDOM = np.random.default_rng(0)


def volume(dtype, top=256):
    return np.where(PORES, 77, RANDOM.integers(78, top, PORES.shape)).astype(dtype)


def write_tifffile():
    def write(name, data, **options):
        tifffile.imwrite(f"tifffile_{name}.tif", data, **({"photometric": "minisblack"} | options))

    for codec in ("lzma", "zstd", "packbits", "png"):
        write(codec, volume("u1"), compression=codec, rowsperstrip=7)
    write("tiles", volume("u2", 60000), compression="lzw", predictor=True, tile=(32, 16), byteorder=">")
    write("big", volume("i4", 2**30), compression="zlib", predictor=True, bigtiff=True)
    write("float", volume("f4", 2**20), compression="zlib", predictor=True, tile=(16, 32))
    write("half", volume("f2", 2000)[1])
    write("12_bits", volume("u2", 4096)[1], bitspersample=12)
    write("volumetric", volume("u1"), volumetric=True, tile=(2, 16, 16), compression="zlib")
    write("truncated", volume("u1"), truncate=True)
    write("planar", np.stack([volume("u1")[1]] * 3), photometric="rgb", planarconfig="separate", metadata=None)
    write("white", volume("i2", 30000)[1], photometric="miniswhite")
    write("palette", volume("u1")[1], photometric="palette", colormap=RANDOM.integers(0, 2**16, (3, 256), "u2"))
    write("2_bits", np.where(PORES[1], 1, RANDOM.integers(2, 4, (16, 24))).astype("u1"), bitspersample=2)
    write("jpeg", PORES[1].astype("u1") * 255, compression="jpeg")
    write("jpeg2000", volume("u1")[1], compression="jpeg2000")
    tifffile.imwrite("tifffile_bool.tif", PORES[1])
    with tifffile.TiffWriter("tifffile_pyramid.tif") as tiff:
        tiff.write(volume("u1")[1, ::4, ::4], subfiletype=1)
        tiff.write(volume("u1")[1], subifds=1)
        tiff.write(volume("u1")[1, ::2, ::2], subfiletype=1)

    calibrated = {"axes": "ZYX", "unit": "\\u00B5m", "spacing": 3}
    write("imagej", volume("u1"), imagej=True, resolution=(2, 1), metadata=calibrated, truncate=True, byteorder=">")
    write("imagej_no_spacing", volume("u1"), imagej=True, resolution=(2, 2), metadata={"axes": "ZYX", "unit": "micron"})
    write("imagej_no_axes", np.concatenate([volume("u1")] * 3), imagej=True, compression="zlib")
    write("centimetres", volume("u1")[1], resolution=(5000, 5000), resolutionunit="CENTIMETER")
    write("300_dpi", volume("u1")[1], resolution=(300, 300))
    hyperstack = np.full((2, 3, 2, 16, 24), 77, "u1")
    hyperstack[1, :, 1] = volume("u1")
    write("hyperstack", hyperstack, imagej=True, compression="zlib")
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 1000, "PhysicalSizeYUnit": "nm", "PhysicalSizeZ": 3}
    write("ome", hyperstack.swapaxes(1, 2), ome=True, compression="zlib", metadata={"axes": "TCZYX"} | sizes)


def write_pillow():
    fill_order = 266
    t4_options = 292
    binary = Image.fromarray(PORES[1])
    binary.save("pillow_huffman.tif", compression="tiff_ccitt")
    binary.save("pillow_group3.tif", compression="group3", tiffinfo={t4_options: 5})
    binary.save("pillow_group4.tif", compression="group4", tiffinfo={fill_order: 2})
    binary.save("pillow_1_bit.png")
    binary.save("pillow_1_bit.bmp")
    Image.fromarray(volume("u1")[1]).convert("CMYK").save("pillow_cmyk.tif", compression="tiff_lzw")
    labels = Image.fromarray(np.where(PORES[1], 1, 2 * (rows[1] < 4)).astype("u1"))
    labels.putpalette([255, 255, 0, 0, 0, 255, 0, 255, 0])
    labels.save("pillow_labels.png")
    labels.save("pillow_labels.bmp")


def write_itk():
    image = sitk.GetImageFromArray(volume("i2", 30000))
    image.SetSpacing((0.0005, 0.001, 0.003))
    for ending in ("nrrd", "mha"):
        sitk.WriteImage(image, f"itk.{ending}", useCompression=True)
        colours = sitk.GetImageFromArray(np.stack([volume("u1")[1]] * 3, axis=-1), isVector=True)
        sitk.WriteImage(colours, f"itk_colour.{ending}", useCompression=True)
    sitk.WriteImage(sitk.GetImageFromArray(volume("u1")), "itk.mhd")


def write_pynrrd():
    header = {"spacings": [0.5, 1, 3], "units": ["um"] * 3}
    nrrd.write("pynrrd_bzip2.nrrd", volume(">f8", 2**20), header | {"encoding": "bzip2"}, index_order="C")
    nrrd.write("pynrrd_text.nrrd", volume("u2")[1], {"encoding": "ascii"}, index_order="C")


def write_numpy():
    np.save("numpy_half.npy", volume(">f2", 2000)[1])
    np.save("numpy_fortran.npy", np.asfortranarray(volume("u1")[None, ..., None]))
    np.save("numpy_colour.npy", np.asfortranarray(np.stack([volume("u1")[1]] * 3, axis=-1)))
    np.save("numpy_objects.npy", np.array([[None, 1], [2, 3]]))
    np.savez_compressed("numpy_with_scalar.npz", voxel=1e-6, image=volume("i8", 2**20))


if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    for write in (write_tifffile, write_pillow, write_itk, write_pynrrd, write_numpy):
        write()
